"""Channels on Gaussian states, against Strawberry Fields, Fock space and their own definitions."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from bosediv._studies import state_inputs
from tests.cases import close, positive, unitary
from tests.fock import FockState
from tests.test_bosediv.gaussian.pairs import symplectic
from tests.test_bosediv.gaussian.sources.test_states import assert_same, drawn

sf = g.import_strawberryfields()
ops = sf.ops
U, S = unitary(np.random.default_rng(0), 2), symplectic(np.random.default_rng(0), 2)


def program_of(n, *commands):
    program = sf.Program(n)
    with program.context as q:
        for op, modes in commands:
            op | tuple(q[j] for j in modes)
    return program


def run(state, *commands):
    start = ops.Gaussian(state.cov, state.means, decomp=False), range(state.modes)
    result = sf.Engine("gaussian").run(program_of(state.modes, start, *commands)).state
    return result.cov(), result.means()


@pytest.mark.parametrize("n", [3, 14])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (c.rotation(0.4), ops.Rgate(0.4)),
        (c.squeezer(0.4, 1.1), ops.Sgate(0.4, 1.1)),
        (c.displacement(0.4 * np.exp(1.1j)), ops.Dgate(0.4, 1.1)),
        (c.attenuator(0.3), ops.LossChannel(0.3)),
        (c.beam_splitter(0.4, 1.1), ops.BSgate(0.4, 1.1)),
        (c.two_mode_squeezer(0.4, 1.1), ops.S2gate(0.4, 1.1)),
        (c.multimode(U, 0), ops.Interferometer(U)),
        (c.general(S, 0), ops.GaussianTransform(S)),
    ],
    ids=lambda z: type(z).__name__,
)
def test_gate_by_gate(rng, n, ours, theirs):
    state, modes = drawn(rng, n), [2, 0][: theirs.ns]
    assert_same(ours.on(modes)(state), *run(state, (theirs, modes)))


def test_constructors_are_the_gates_on_the_vacuum():
    state = g.tensor(
        g.squeezed([0.3, 0.5], 1), g.two_mode_squeezed(0.4, 2), g.coherent(2j), g.thermal(3)
    )
    gates = (ops.Sgate(0.3, 1), [0]), (ops.Sgate(0.5, 1), [1]), (ops.S2gate(0.4, 2), [2, 3])
    assert_same(
        state, *run(g.vacuum(6), *gates, (ops.Dgate(2, np.pi / 2), [4]), (ops.Thermal(3), [5]))
    )


def test_thermal_loss_against_a_beam_splitter_in_fock_space():
    t, r = np.sqrt([0.7, 0.3])
    fock = FockState([0, 0.1], 20).squeeze(0.2j).displace(0.3).mix(np.array([[t, -r], [r, t]]))
    found = c.displacement(0.3).then(c.attenuator(0.7, 0.1))(g.squeezed(0.2, np.pi / 2))
    cov, means, _ = fock.moments(2)
    assert_same(found, cov[::2, ::2], means[::2], 1e-9)


@pytest.mark.parametrize("hbar", [2, 0.7])
def test_a_program_of_every_kind_of_operation(monkeypatch, rng, hbar):
    monkeypatch.setattr(sf, "hbar", hbar)
    other = drawn(rng, 2, hbar)
    for op in [
        *(
            gate(0.3)
            for gate in (ops.Xgate, ops.Zgate, ops.Pgate, ops.CXgate, ops.CZgate, ops.LossChannel)
        ),
        *(gate(0.3, 0.8).H for gate in (ops.Sgate, ops.Dgate, ops.BSgate, ops.S2gate, ops.MZgate)),
        *(gate(0.3, 0.8) for gate in (ops.MZgate, ops.Coherent, ops.Squeezed)),
        ops.Fouriergate(),
        ops.Fouriergate().H,
        ops.Vacuum(),
        ops.DisplacedSqueezed(0.3, 0.8, 0.2, 1.9),
        ops.Interferometer(U),
        ops.PassiveChannel(0.5 * U),
        ops.GaussianTransform(S),
        ops.Gaussian(other.cov, other.means, decomp=False),
    ]:
        state, command = drawn(rng, 3, hbar), (op, [2, 0][: op.ns])
        assert_same(c.from_program(program_of(3, command))(state), *run(state, command), 1e-11)


def test_a_programs_thermal_loss_is_right_on_two_modes():
    channel = c.from_program(
        program_of(2, *((ops.ThermalLossChannel(0.5, 1), [j]) for j in range(2)))
    )
    X = np.array([[2, 1j], [-1j, 1]])
    np.testing.assert_allclose(g.occupation(channel(g.thermal(X))), (X + np.eye(2)) / 2)
    np.testing.assert_allclose(channel(X), (X + np.eye(2)) / 2)


@pytest.mark.parametrize(
    ("op", "message"),
    [
        (ops.MeasureX, r"MeasureHomodyne on \[0\]: a measurement"),
        (ops.MeasureFock(), "MeasureFock"),
        (ops.Kgate(0.1), "Kgate .* not a Gaussian"),
        (ops.Fock(1), "Fock .* not a Gaussian"),
        (ops.Del, "Del .* added or deleted"),
        (ops.PassiveChannel(np.array([[2.0]])), "PassiveChannel .* more gain"),
        (ops.Sgate(sf.Program(1).params("unbound")), "Sgate .*unbound"),
    ],
    ids=lambda z: type(z).__name__,
)
def test_programs_that_are_no_channels(op, message):
    with pytest.raises(ValueError, match=message):
        c.from_program(program_of(1, (op, [0])))


def random_general(rng, inputs, outputs, excess=0.0):
    rows = symplectic(rng, inputs + outputs, 0.7).reshape(2, -1, 2, inputs + outputs)[:, :outputs]
    K, rest = (z.reshape(2 * outputs, -1) for z in np.split(rows, [inputs], axis=3))
    return K, rest @ rest.T + excess * np.eye(2 * outputs), rng.normal(size=2 * outputs)


@pytest.mark.parametrize("excess", [0, 0.3])
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (3, 2), (1, 3), (14, 13)])
def test_general_channels_follow_their_formula_and_their_circuit(rng, inputs, outputs, excess):
    K, N, shift = random_general(rng, inputs, outputs, excess)
    channel, rho, sigma = (
        c.general(K, N / 2, shift / 2**0.5, hbar=1),
        drawn(rng, inputs),
        drawn(rng, inputs, 3),
    )
    assert_same(channel(rho), K @ rho.cov @ K.T + N, K @ rho.means + shift, 1e-11)
    simulated, exact = (
        bd.check_monotonicity(rho, sigma, channel, z) for z in ("strawberryfields", "exact")
    )
    assert simulated.after == close(exact.after, 1e-9)
    assert 0 < simulated.simulation_error < 1e-12
    assert (simulated.holds, simulated.guaranteed, exact.simulation_error) == (True, True, 0)


@pytest.mark.parametrize("r", [0, 4])
def test_complete_positivity_is_judged_at_each_rows_scale(r):
    squeezer = np.diag(np.exp([-r, r]))
    for share, is_physical in ((1, True), (1 - 1e-10, False)):
        channel = c.general(np.sqrt(0.5) * squeezer, share * 0.5 * squeezer**2)
        assert channel.is_physical == is_physical
    with pytest.raises(ValueError, match="cannot act on a state: it is not completely positive"):
        channel(g.vacuum())
    assert c.general(np.round(S, 6), 0, tol=1e-5).is_physical
    assert not c.general(np.round(S, 6), 0).is_physical


@pytest.mark.parametrize("shape", [(1, 3), (3, 2)])
def test_the_number_of_modes_of_an_undisplaced_state_may_change(rng, shape):
    channel, X = c.multimode(unitary(rng, 3)[: shape[0], : shape[1]], 0.1), positive(rng, shape[1])
    outputs = [channel(g.thermal(Z)) for Z in (X, 2 * X)]
    assert g.fidelity(*outputs) == close(bd.fidelity(channel(X), channel(2 * X)))


def test_what_a_tolerance_removed_still_warns_after_a_channel():
    rho, noise = g.State(1.0005 * np.eye(2), tol=1e-3), c.additive_noise(0.01)
    for function in g.entropy, partial(g.relative_entropy, sigma=g.thermal(1)), lambda z: z.cov:
        with pytest.warns(bd.AccuracyWarning, match="as pure"):
            function(noise(rho))


@pytest.mark.parametrize(
    ("r", "N", "tol"),
    [(9, 0.75 + 1e-8, None), (6, 0.77, 1e-6), (4.5, 1.75, 1e-3), (18, 1.75, None)],
)
def test_squeezing_in_a_general_channel_hides_none_of_its_noise(r, N, tol):
    K = np.diag(np.exp([-r, r])) / 2
    found = g.entropy(c.general(K, N, tol=tol)(g.squeezed(-r)))
    assert found == close(bd.entropy((N - 0.75) / 2), 1e-6)
    assert not c.general(K, 0.1, tol=tol).is_physical


def test_noise_that_an_ill_conditioned_matrix_may_hide_warns():
    c.general(np.zeros((2, 2)), g.squeezed(2, 1).cov)
    with pytest.warns(bd.AccuracyWarning, match="N is so ill conditioned"):
        c.general(np.zeros((2, 2)), 2 * g.squeezed(9, 1).cov)
    singular = np.full((2, 2), 2.0**33)
    c.general(np.eye(2), singular)
    with pytest.warns(bd.AccuracyWarning, match="may hide 3e-05 photons"):
        c.general(np.eye(2), singular + 2.0**-14 * np.eye(2))


def test_a_chain_that_is_physical_only_as_a_whole_leaves_pure_states_pure():
    scalar = c.affine(10, 0).then(c.attenuator(0.1))
    rounded = c.multimode([[2.001]], 0, tol=1e-3).then(c.attenuator(0.25))
    for chain in scalar, rounded:
        assert chain(g.squeezed(20)).cov[0, 0] == close(np.exp(-40))


def test_placing_and_chaining(rng):
    state, merge, fan = (
        drawn(rng, 4),
        c.general(*random_general(rng, 2, 1)),
        c.general(*random_general(rng, 1, 2)),
    )
    inner = (
        c.squeezer([0.1, 0.2])
        .then(merge)
        .then(c.amplifier(2))
        .then(fan)
        .then(c.rotation(1).on([1]))
    )
    placed = inner.on([2, 0]).on([1, 2, 3])
    found, expected = placed(state), inner(state.reduced([3, 1]))
    assert_same(found.reduced([3, 1]), expected.cov, expected.means)
    assert_same(found.reduced([0, 2]), state.reduced([0, 2]).cov, state.reduced([0, 2]).means)
    assert bd.check_monotonicity(state, drawn(rng, 4), placed).simulation_error < 1e-12


def test_passive_circuits_act_on_occupations(rng):
    X, Y = positive(rng, 3), positive(rng, 3)
    circuit = (
        c.beam_splitter(0.3, 1)
        .on([2, 0])
        .then(c.attenuator(0.5, 1).on([0]))
        .then(c.rotation([1, 2, 3]))
    )
    circuit = circuit.then(c.general(np.sqrt(2) * np.eye(2), 1.5).on([1])).then(
        c.multimode(np.eye(2, 3), 0)
    )
    np.testing.assert_allclose(circuit(X), g.occupation(circuit(g.thermal(X))), atol=1e-14)
    operators = bd.check_monotonicity(X, Y, circuit)
    assert operators.after == close(
        bd.check_monotonicity(g.thermal(X), g.thermal(Y), circuit).after, 1e-11
    )
    assert operators.guaranteed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: c.squeezer(1)([1, 2]), r"squeezes, so .* gaussian.thermal\(X\)"),
        (lambda: c.attenuator(0.5).then(c.displacement(1).on([0]))([1, 2]), "displaces"),
        (
            lambda: bd.check_monotonicity(1, 2, c.general(np.diag([1, -1]), 2)),
            "depends on the phase",
        ),
        (lambda: c.affine(3, 1)(g.vacuum()), "cannot act on a state: a gain"),
        (lambda: c.beam_splitter(1)(g.vacuum(3)), r"takes 2 modes, but the state has 3. .*\.on"),
        (lambda: c.beam_splitter(1).on([0]), "takes 2 modes"),
        (lambda: c.rotation(1).on([3])(g.vacuum(3)), "needs at least 4 modes"),
        (lambda: c.rotation(1).on([-1]), "at least 0"),
        (lambda: c.multimode([[1, 0]], 0).on([0, 1]), "turns 2 modes into 1"),
        (lambda: c.general(np.eye(3), 0), "K must be 2m × 2n"),
        (lambda: c.general(np.eye(2), np.eye(4)), "N must be 2 × 2"),
        (lambda: c.general(np.eye(2), [[1, 1], [0, 1]]), "N is not Hermitian"),
        (lambda: c.general(np.eye(2), 0, [1]), r"shift must have shape \(2,\)"),
        (lambda: c.from_program([]), "program must be"),
        (
            lambda: bd.check_monotonicity(g.vacuum(), 1, c.rotation(1)),
            "two states or two operators",
        ),
        (
            lambda: bd.check_monotonicity(1, 2, c.rotation(1), divergence="fidelity"),
            "must be a function",
        ),
        (
            lambda: bd.check_monotonicity(g.vacuum(), g.vacuum(), c.rotation(1), tol=0.1),
            "give tol to",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_default_backend_runs_the_simulator(monkeypatch, rng):
    simulate = state_inputs.simulate
    monkeypatch.setattr(
        state_inputs, "simulate", lambda *z: [1.001 * part for part in simulate(*z)]
    )
    with pytest.warns(bd.AccuracyWarning, match="0.001 away from its formula"):
        bd.check_monotonicity(drawn(rng, 2), drawn(rng, 2), c.attenuator(0.5))


def test_a_simulation_that_loses_digits_gives_way_to_the_exact_value():
    rho, sigma = (c.squeezer(10, 1)(g.thermal(n)) for n in (1, 2))
    with pytest.warns(bd.AccuracyWarning, match="exact value .* is reported"):
        result = bd.check_monotonicity(rho, sigma, c.rotation(1))
    assert result.after == close(bd.relative_entropy(1, 2))


def test_pure_states_are_simulated_quietly():
    pair, loss = (g.two_mode_squeezed(1), g.two_mode_squeezed(0.5)), c.attenuator(0.5).on([0])
    assert bd.check_monotonicity(*pair, loss).after == np.inf
    assert bd.check_monotonicity(*pair, loss, divergence=g.fidelity).after == close(
        g.fidelity(*map(loss, pair)), 1e-9
    )


@pytest.mark.parametrize("backend", ["exact", "strawberryfields"])
@pytest.mark.parametrize("make", [lambda X: X, g.thermal])
def test_other_divergences(rng, backend, make):
    X, Y, loss = positive(rng, 2), 3 * positive(rng, 2), c.attenuator(0.5, 1)
    for function, guaranteed in [
        (bd.fidelity, True),
        (bd.chernoff, True),
        (partial(bd.renyi_divergence, alpha=2), True),
        (partial(bd.renyi_divergence, alpha=3, kind="petz"), False),
        (bd.relative_entropy_variance, False),
    ]:
        result = bd.check_monotonicity(make(X), make(Y), loss, backend, divergence=function)
        expected = function(loss(X), loss(Y))
        assert result.after == close(getattr(expected, "exponent", expected), 1e-10)
        assert (result.holds, result.guaranteed) == (True, guaranteed)
    assert not bd.check_monotonicity(
        X / 100, Y / 100, c.affine(3, 0), "exact", divergence=bd.fidelity
    ).holds


def test_outputs_that_doubles_cannot_tell_apart():
    study = partial(bd.check_monotonicity, 1e-13, 2e-13, c.additive_noise(1), "exact")
    assert study(divergence=bd.chernoff).after == close(1e-26 / 16, 1e-10)  # δ²/8x(x + 1)
    with pytest.warns(bd.AccuracyWarning, match="too alike"):
        study(divergence=lambda X, Y: bd.chernoff(X, Y))


def test_one_question_has_one_answer():
    """The divergence grows by 1e-7 of itself."""
    study = partial(bd.check_monotonicity, [2000], [1000], c.affine(3, 0.999), "exact")
    assert not study().holds
    for divergence in bd.relative_entropy, g.relative_entropy, partial(bd.relative_entropy):
        assert study(divergence=divergence) == study()
    assert not study(divergence=partial(bd.renyi_divergence, alpha=1 + 1e-9)).holds
    with pytest.warns(bd.AccuracyWarning, match="the wrong way"):
        study(divergence=lambda X, Y: bd.relative_entropy(X, Y))


def test_a_sweep_may_vary_its_inputs():
    rs, etas = [0.2, 1.0], [0.3, 0.6, 0.9]
    grid = bd.sweep(g.squeezed, lambda: g.thermal(1), c.attenuator, r=rs, eta=etas, N=0.1)
    loss = c.attenuator(np.array(etas)[:, None], 0.1)
    rho, sigma = g.squeezed(np.array(rs)[:, None, None]), g.thermal(1)
    assert grid.values == close(g.relative_entropy(loss(rho), loss(sigma)))
    assert grid.before == close(g.relative_entropy(rho, sigma) * np.ones(3))
    assert "from " in grid._repr_markdown_().partition("before")[0]
    assert len(grid.plot().lines) == len(etas)
    operators = bd.sweep(lambda x: x, 1, c.attenuator(0.5), x=[2, 3])
    assert operators.values == close(bd.scalar_relative_entropy([1, 1.5], 0.5))
    with pytest.raises(TypeError, match="takes the parameter 'gain'"):
        bd.sweep(g.squeezed, sigma, c.attenuator, r=rs, eta=0.5, gain=2)


@pytest.mark.parametrize("s", [1e-7, 1e-20, 3e5])
def test_shears_of_a_program_are_applied_directly(s):
    assert c.from_program(program_of(1, (ops.Pgate(s), [0])))(g.vacuum()).cov[0, 1] == close(s)
    for gate, row in (ops.CXgate(s), 1), (ops.CZgate(-s).H, 3):
        assert c.from_program(program_of(2, (gate, [0, 1])))(g.vacuum(2)).cov[0, row] == close(s)


@pytest.mark.parametrize("parameters", [(0.6,), (0.4, 1, 0.8, 0.9), (-0.7, 2, 0.3, 0.6), (0, 1)])
def test_measurement_based_squeezing_matches_the_bosonic_backend(parameters):
    start = (ops.S2gate(0.5, 1), [0, 1]), (ops.Dgate(0.3, 2), [1])
    program = program_of(2, *start, (ops.MSgate(*parameters), [1]))
    found = c.from_program(program)(g.vacuum(2))
    state = sf.Engine("bosonic").run(program).state
    expected = g.State(state.covs()[0].real, state.means()[0].real, order="xpxp")
    assert_same(found, expected.cov, expected.means)


def test_a_single_shot_of_measurement_based_squeezing_is_refused():
    with pytest.raises(ValueError, match="MSgate"):
        c.from_program(program_of(1, (ops.MSgate(1, avg=False), [0])))


def test_a_programs_general_gate(rng):
    state, d = drawn(rng, 2), rng.normal(size=4)
    gate = ops.Ggate(S, d), [0, 1]
    assert_same(
        c.from_program(program_of(2, gate))(state), S @ state.cov @ S.T, S @ state.means + d
    )
    undone = c.from_program(program_of(2, gate, (gate[0].H, [0, 1])))
    assert_same(undone(state), state.cov, state.means)


def test_a_program_with_rounded_matrices():
    own = ops.GaussianTransform(np.diag([0.740818, 1.349859]), tol=1e-5)
    state = c.from_program(program_of(1, (own, [0])))(g.vacuum())
    assert (g.entropy(state), state.cov[0, 0]) == (0, close(np.exp(-0.6), 1e-5))
    for op in ops.Ggate(S.round(6), np.zeros(4)), ops.PassiveChannel(U.round(6) * (1 + 1e-6)):
        with pytest.raises(ValueError, match="give tol"):
            c.from_program(program_of(2, (op, [0, 1])))
        assert (
            g.entropy(c.from_program(program_of(2, (op, [0, 1])), tol=1e-5)(g.squeezed([1, 2])))
            == 0
        )


def test_the_best_probe_is_found_where_the_fidelity_underflows():
    first, second = c.attenuator(0.9, 0.1), c.attenuator(0.5, 0.1)
    with pytest.warns(bd.AccuracyWarning, match="range of double precision"):
        best = bd.best_probe(first, second, 1e5, divergence=g.fidelity)
    assert g.renyi_divergence(first.on([0])(best.probe), second.on([0])(best.probe), 0.5) > 16139
    shaping = c.squeezer(abs(best.squeezing), np.angle(best.squeezing))
    again = shaping.then(c.displacement(best.displacement)).on([0])
    assert_same(again(g.two_mode_squeezed(best.entanglement)), best.probe.cov, best.probe.means)
    assert g.occupation(best.probe)[0, 0].real == close(1e5, 1e-4)


def test_sweeps_of_states(tmp_path):
    rho, sigma, etas = g.squeezed(1), g.coherent(1), [0.1, 0.5, 0.9]
    with ProcessPoolExecutor(1) as pool:
        grid = bd.sweep(
            rho, sigma, c.attenuator, eta=etas, N=1, divergence=g.fidelity, executor=pool
        )
    assert grid.values == close(
        [g.fidelity(*map(c.attenuator(eta, 1), (rho, sigma))) for eta in etas]
    )
    assert grid.plot().get_ylabel() == "fidelity after the channel"
    grid.to_csv(tmp_path / "grid.csv")
    assert (tmp_path / "grid.csv").read_text().startswith("eta,N,divergence\n")


def test_a_channels_parameter_may_be_called_divergence():
    grid = bd.sweep(2, 1, lambda divergence: c.attenuator(1 / divergence), divergence=[1, 2])
    assert grid.values == close([bd.relative_entropy(2, 1), bd.relative_entropy(1, 0.5)])


@pytest.mark.parametrize("shape", [np.exp, lambda D: np.exp(-D), np.negative])
def test_the_direction_of_a_users_function_is_read_from_its_values(shape):
    def function(X, Y):
        return shape(bd.relative_entropy(X, Y))

    for channel, holds in ((c.attenuator(0.5), True), (c.affine(4, 0), False)):
        assert bd.check_monotonicity(1, 2, channel, "exact", divergence=function).holds == holds


def test_results_display_in_a_notebook():
    assert "**fails**" in bd.check_monotonicity(1, 2, c.affine(4, 0), "exact")._repr_markdown_()
    assert "3 of `eta`" in bd.sweep(1, 2, c.attenuator, eta=[0, 0.5, 1])._repr_markdown_()
    assert "gives 0.5:" in bd.Probe(0.5, g.vacuum(2))._repr_markdown_()
