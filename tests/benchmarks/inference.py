"""How often 95% intervals hold the truth, how wide they are, and how long fits take.

Run as ``python -m tests.benchmarks.inference [experiments] [regime ...]``.
"""

import sys
import time
import warnings
import zlib

import numpy as np

from bosediv import channels as c
from bosediv import gaussian as g
from bosediv import inference
from tests.test_bosediv.inference.simulate import link_record, record

SHOTS = 5000
X, Y = np.array([[2, 0.5j], [-0.5j, 1]]), np.array([[1, 0.3], [0.3, 3]])
DETECTOR = {"efficiency": 0.8, "noise": 0.1}


def heterodyne(model, shots=SHOTS):
    def fits(rng, *states):
        records = [record(rng, state, shots) for state in states]
        return [inference.fit_state(z, "heterodyne", model=model) for z in records]

    return fits


def three_phases(rng, state):
    phases = rng.integers(3, size=(SHOTS, state.modes)) * np.pi / 3
    return [inference.fit_state(record(rng, state, SHOTS, phases), "homodyne", phases=phases)]


def random_phases_in_volts(rng, state):
    phases = rng.uniform(0, 2 * np.pi, SHOTS)
    volts, vacuum = (
        0.3 + 0.002 * record(rng, z, SHOTS, phases, **DETECTOR) for z in (state, g.vacuum())
    )
    return [inference.fit_state(volts, "homodyne", phases=phases, vacuum=vacuum, **DETECTOR)]


def probed(rng, link):
    sent = rng.normal(size=(20 * SHOTS, 2)) @ [1, 1j]
    shots = link_record(rng, sent, link.A.item(), link.B.real.item(), **DETECTOR)
    return [inference.fit_channel(sent, shots, "heterodyne", **DETECTOR)]


def printed(rng, state):
    errors = 0.01 + 0.01 * np.abs(state.cov)
    upper = np.triu(errors * rng.normal(size=errors.shape))
    return [inference.fit_covariance(state.cov + upper + np.triu(upper, 1).T, errors)]


def key_rate(link):
    shared = link.on([1])(g.two_mode_squeezed(np.arcsinh(np.sqrt(2))))
    bob, given_alice = shared.reduced([1]), shared.conditioned([0], "heterodyne")
    leaked = g.entropy(shared) - g.entropy(shared.conditioned([1], "homodyne"))
    return np.log(bob.cov[0, 0] / given_alice.cov[0, 0]) / 2 - leaked


def negativity(state):
    return g.log_negativity(state, [0])


def decibels(state):
    return -10 * np.log10(np.linalg.eigvalsh(state.cov)[0])


D, T, THERMAL = g.relative_entropy, g.thermal, heterodyne("thermal")
REGIMES = {  # the function, the experiment, and the truth
    "bright": (D, THERMAL, T(X), T(Y)),
    "faint": (D, THERMAL, T(X / 25), T(Y / 40)),
    "close": (D, THERMAL, T(X), T(1.05 * X)),
    "equal": (D, THERMAL, T(X), T(X)),
    "equal-pure": (g.fidelity, heterodyne("gaussian"), g.squeezed(0.5), g.squeezed(0.5)),
    "pure": (g.entropy, three_phases, g.two_mode_squeezed(0.5)),
    "dark": (lambda z: g.occupation(z).trace().real, THERMAL, g.vacuum(2)),
    "squeezed": (decibels, random_phases_in_volts, c.attenuator(0.8)(g.squeezed(1, 0.7))),
    "link": (key_rate, probed, c.multimode([[0.5 + 0.3j]], [[0.02]])),
    "printed": (negativity, printed, c.attenuator(0.7, N=0.3)(g.two_mode_squeezed(0.8))),
    "few-shots": (g.entropy, heterodyne("gaussian", 100), c.displacement(30)(T(3))),
}


def coverage(name, experiments):
    function, experiment, *truths = REGIMES[name]
    rng, rows = np.random.default_rng(zlib.crc32(name.encode())), []
    for _ in range(experiments):
        with warnings.catch_warnings(record=True, action="always") as caught:
            fits, start = experiment(rng, *truths), time.process_time()
            found = inference.interval(function, *fits)
        rows.append((found.value, found.low, found.high, time.process_time() - start, len(caught)))
    values, lows, highs, seconds, warned = np.transpose(rows)
    truth = round(function(*truths), 12)
    with np.errstate(invalid="ignore"):  # the normal width, from the scatter of the estimates
        width = np.median(highs - lows) / (2 * 1.96 * values.std(ddof=1))
    print(
        f"{name:11} covered {np.mean((lows <= truth) & (truth <= highs)):6.1%}  "
        f"too high {np.sum(lows > truth):2}  too low {np.sum(highs < truth):2}  "
        f"width {width:4.2f}  infinite {np.isinf(highs).sum():3}  "
        f"warned {np.count_nonzero(warned):2}  median {np.median(seconds):.2f} s  "
        f"longest {seconds.max():.1f} s",
        flush=True,
    )


def timed(label, function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    print(f"{label:56} {time.process_time() - start:.2f} s", flush=True)
    return result


def speed():
    rng = np.random.default_rng(0)
    shots = record(rng, T(1), 10**7)
    for _ in range(2):
        timed("numpy.cov of 1e7 heterodyne shots", np.cov, shots, rowvar=False)
        timed("their fit", inference.fit_state, shots, "heterodyne")
    phases = rng.uniform(0, 2 * np.pi, 10**6)
    shots = record(rng, g.squeezed(1), 10**6, phases)
    fit = timed("1e6 random phases", inference.fit_state, shots, "homodyne", phases=phases)
    timed("an interval from them", inference.interval, decibels, fit)
    for modes in 2, 4, 6:
        fits = heterodyne("gaussian")(rng, T(np.arange(modes) + 1), T(np.arange(modes) + 2))
        timed(f"an interval for two Gaussian fits of {modes} modes", inference.interval, D, *fits)


def main(experiments=200, *names):
    for name in names or [*REGIMES, "speed"]:
        speed() if name == "speed" else coverage(name, int(experiments))


if __name__ == "__main__":
    main(*sys.argv[1:])
