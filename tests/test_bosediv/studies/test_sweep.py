import csv
import io
from concurrent.futures import ProcessPoolExecutor

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from bosediv.channels import additive_noise, affine, attenuator, multimode
from tests import reference
from tests.cases import positive


@pytest.mark.parametrize("backend", ["exact", "strawberryfields"])
def test_values_follow_the_order_of_the_arguments(rng, backend):
    X, Y, etas, noises = positive(rng, 2), positive(rng, 2), [0.1, 0.6, 1], [0, 2]
    result = bd.sweep(X, Y, attenuator, N=noises, eta=etas, backend=backend)
    expected = [
        [
            reference.divergence(*(eta * Z + (1 - eta) * N * np.eye(2) for Z in (X, Y)))
            for eta in etas
        ]
        for N in noises
    ]
    np.testing.assert_allclose(result.values, expected, rtol=1e-11)
    assert (result.simulation_error > 0) == (backend != "exact")


def test_a_channel_of_the_users_own():
    result = bd.sweep(
        [2, 3], [1, 1], lambda t: multimode([[np.cos(t), np.sin(t)]], 0), t=[0, np.pi / 2]
    )
    np.testing.assert_allclose(result.values, bd.scalar_relative_entropy([2, 3], 1))


def test_an_unphysical_point_is_refused_before_any_work():
    calls = []
    with pytest.raises(ValueError, match="not a physical channel"):
        bd.sweep(2, 1, affine, a=[1, 3], b=1, backend="strawberryfields", progress=calls.append)
    assert not calls


def test_faint_points_give_one_warning():
    with pytest.warns(bd.AccuracyWarning, match="at 2 of 3 grid points"):
        bd.sweep(2, 1, attenuator, eta=[1e-18, 1e-15, 1], backend="strawberryfields")


def test_csv_round_trips(tmp_path):
    result = bd.sweep([1, 1], [1, 0], affine, b=[0, 1 / 3], a=0.7)
    result.to_csv(tmp_path / "sweep.csv")
    table = pd.read_csv(tmp_path / "sweep.csv", dtype=str).map(float)
    assert table.to_dict("list") == {
        "b": [0, 1 / 3],
        "a": [0.7, 0.7],
        "relative_entropy": [np.inf, result.values[1]],
    }


def test_curves_are_sorted_and_labelled():
    result, ax = bd.sweep(2, 1, attenuator, eta=[1, 0, 0.5], N=[0, 1]), Figure().add_subplot()
    assert result.plot(ax) is ax
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), result.values[[1, 2, 0], 1])
    assert [line.get_label() for line in ax.lines] == ["$N$ = 0", "$N$ = 1", "before the channel"]
    assert "transmissivity" in ax.get_xlabel()
    assert "nats" in ax.get_ylabel()


def test_the_longer_parameter_runs_along_the_axis():
    result = bd.sweep(2, 1, attenuator, eta=[0.1, 0.5], N=[0, *np.geomspace(0.01, 10, 8)])
    ax = result.plot(Figure().add_subplot())
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), result.values[1])
    assert ax.get_xscale() == "symlog"


def test_counts_stay_whole():
    result = bd.sweep(2, 1, lambda n, k: attenuator(0.5 ** len(range(k, n))), n=[1, 2], k=1)
    np.testing.assert_allclose(result.values, bd.scalar_relative_entropy([2, 1], [1, 0.5]))


def test_heat_map():
    result = bd.sweep(2, 1, attenuator, eta=np.linspace(0, 1, 7), N=np.geomspace(0.01, 10, 8))
    ax = result.plot(ax=Figure().add_subplot())
    np.testing.assert_array_equal(ax.collections[0].get_array(), result.values.T)
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")


def test_a_plot_owns_up_to_infinite_values():
    ax = bd.sweep([1, 1], [1, 0], additive_noise, N=[0, 1, 2]).plot(Figure().add_subplot())
    assert "infty" in ax.get_title(loc="right")


def named_sweep(first, second):
    grid = {first: [0.25, 0.5], second: [0, 1]}
    return bd.sweep(2, 1, lambda **point: attenuator(point[first], point[second]), **grid)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("-x", "'-x"),
        (" @SUM(A1,A2)", "' @SUM(A1,A2)"),
        ("a;=1+1", "a;'=1+1"),
        ("a\r+1", "a\r'+1"),
        *((name, name) for name in ["_loss", "a$_$", "η", "n-1", "loss (dB); in", 'a "b", c']),
    ],
)
def test_a_name_stays_text_in_the_header(tmp_path, name, cell):
    named_sweep(name, "N").to_csv(tmp_path / "sweep.csv")
    text = (tmp_path / "sweep.csv").read_bytes().decode()
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    assert (header, len(rows)) == ([cell, "N", "relative_entropy"], 4)
    if name == cell:
        csv.writer(plain := io.StringIO(), lineterminator="\n").writerows([header, *rows])
        assert text == plain.getvalue()


@pytest.mark.parametrize("name", ["a$_$", "_loss", r"$x$ \$"])
@pytest.mark.parametrize(("kind", "times"), [("curves", 3), ("heatmap", 2)])
def test_a_name_stays_text_in_a_plot(name, kind, times):
    figure, picture = Figure(), io.StringIO()
    named_sweep(name + "1", name).plot(figure.add_subplot(), kind=kind)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture, format="svg")
    assert picture.getvalue().replace("> ", ">").count(f">{name}") == times


def link(eta, N):
    """Change the kinds of step along the grid."""
    noise = multimode(np.sqrt(eta) * np.eye(2), N) if eta < 0.5 else attenuator([eta, 1], N)
    return c.beam_splitter(N).then(noise).then(c.squeezer(N).on(int(N > 0.5)))


@pytest.mark.parametrize("divergence", [g.relative_entropy, g.fidelity])
@pytest.mark.parametrize("rho", [g.two_mode_squeezed(1), g.State(3 * np.eye(4) + 0.1)])
def test_a_sweep_of_states_equals_its_points(rho, divergence):
    sigma, etas, noises = g.thermal([1, 0]), [1e-9, 0.3, 0.7], [0, 0.2, 0.6, 0.9]
    found = bd.sweep(rho, sigma, link, eta=etas, N=noises, divergence=divergence)
    expected = [[divergence(*map(link(eta, N), (rho, sigma))) for N in noises] for eta in etas]
    np.testing.assert_allclose(found.values, expected, rtol=1e-10)


def test_a_sweep_of_states_names_the_first_point_that_warns():
    rho = g.State(1.001 * np.eye(2), tol=0.01)
    with pytest.warns(bd.AccuracyWarning, match=r"at 2 of 3 .* after attenuator\(eta=0.5, N=1\)"):
        bd.sweep(rho, g.thermal(1), attenuator, eta=[1e-9, 0.5, 0.9], N=1, divergence=g.fidelity)


def test_a_huge_grid_is_refused():
    with pytest.raises(ValueError, match="limit is 2,000,000"):
        bd.sweep(2, 1, attenuator, eta=np.zeros(2001), N=np.zeros(1000))


def test_a_function_that_a_pool_cannot_pickle():
    with ProcessPoolExecutor(1) as pool, pytest.raises(Exception, match="at the top level"):
        bd.sweep(2, 1, attenuator, eta=[1], divergence=lambda X, Y: 0, executor=pool)
