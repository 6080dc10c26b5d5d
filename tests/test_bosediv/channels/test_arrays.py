"""Arrays of parameters give what a loop over them gives."""

import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests.cases import close, positive, unitary
from tests.test_bosediv.gaussian.pairs import symplectic
from tests.test_bosediv.gaussian.sources.test_states import assert_same, drawn

PER_MODE = {
    "attenuator": lambda z: c.attenuator(z, 2 * z),
    "amplifier": lambda z: c.amplifier(1 + z, 0.5),
    "additive_noise": c.additive_noise,
    "affine": lambda z: c.affine(1 + z, z),
    "rotation": c.rotation,
    "squeezer": lambda z: c.squeezer(0.3, z),
    "displacement": lambda z: c.displacement(z + 1j),
}


@pytest.mark.parametrize("name", PER_MODE)
def test_the_last_axis_counts_modes_and_the_others_make_a_stack(rng, name):
    make, values, state = PER_MODE[name], rng.uniform(0.1, 0.9, (2, 3)), drawn(rng, 3)
    stack, X = make(values)(state), positive(rng, 3)
    for i, row in enumerate(values):
        looped = make(row[0]).on([0]).then(make(row[1]).on([1])).then(make(row[2]).on([2]))
        assert_same(stack[i], looped(state).cov, looped(state).means)
        assert_same(
            make(values[:, :1])(state)[i], make(row[0])(state).cov, make(row[0])(state).means
        )
        assert bd.check_monotonicity(state, drawn(rng, 3), make(row)).simulation_error < 1e-12
        if name not in ("squeezer", "displacement"):
            np.testing.assert_allclose(make(values)(X)[i], g.occupation(looped(g.thermal(X))))
            np.testing.assert_allclose(make(values[:, :1])(X)[i], make(row[0])(X))
            assert bd.check_monotonicity(X, 2 * X, make(row)).simulation_error < 1e-12


@pytest.mark.parametrize("make", [c.beam_splitter, c.two_mode_squeezer])
def test_every_axis_of_a_two_mode_gate_makes_a_stack(rng, make):
    state, first, second = drawn(rng, 3), np.array([[0.1], [0.7]]), [0.2, 0.3, 2]
    stack, one = make(first, second).on([2, 0])(state), make(0.7, 2).on([2, 0])(state)
    assert (stack.shape, len(stack)) == ((2, 3), 2)
    assert_same(stack[1, 2], one.cov, one.means)


def test_matrices_make_stacks_too(rng):
    state, X = drawn(rng, 2), positive(rng, 2)
    As, Ks = np.array([0.9 * unitary(rng, 2), unitary(rng, 2)]), [symplectic(rng, 2) for _ in "ab"]
    for whole, one in (
        (c.multimode(As, 0), c.multimode(As[1], 0)),
        (c.multimode(As[1, :1], [[[0.1]], [[0.2]]]), c.multimode(As[1, :1], 0.2)),
        (c.general(Ks, 0, np.eye(4)[:2]), c.general(Ks[1], 0, np.eye(4)[1])),
    ):
        assert_same(whole(state)[1], one(state).cov, one(state).means)
    np.testing.assert_allclose(c.multimode(As, 0.1)(X)[0], c.multimode(As[0], 0.1)(X))
    assert "at place [1]" in c.multimode(As * 1.01, 0).why_unphysical
    assert g.entropy(c.general(Ks, 0)(c.squeezer(12, 1)(g.thermal([1, 0])))) == close(
        2 * np.log([2, 2])
    )


def test_a_grid_in_one_call():
    rs, etas = np.array([0, 0.5, 12]), np.array([0.2, 1])
    grid = c.attenuator(etas[:, None]).on([0])(g.two_mode_squeezed(rs[:, None]))
    lost = (1 - etas) * np.sinh(rs[:, None]) ** 2  # the environment has the same entropy
    assert g.entropy(grid) == close(bd.entropy(lost[..., None, None]), 1e-10)
    assert g.entropy(grid[1:, 0]) == close(g.entropy(grid)[1:, 0])
    assert [state.shape for state in grid] == [(2,)] * 3


def test_constructors_make_stacks():
    z = np.array([[0.5], [2]])
    for make in g.coherent, g.squeezed, g.thermal:
        assert_same(make(z)[1], make(2).cov, make(2).means)
    assert (g.coherent(z * [1, 2j]).modes, g.squeezed(z, [0, 1, 2]).modes) == (2, 3)
    seen = g.two_mode_squeezed(1).conditioned([0], "heterodyne", outcome=z)
    assert seen.means[:, 0] == close(2 * np.tanh(1) * z[:, 0])


def test_a_list_of_states_is_a_stack(rng):
    states = [g.thermal(1), drawn(rng, 1, hbar=1), c.squeezer(12, 1)(g.thermal(1e-20))]
    assert g.entropy(states) == close([g.entropy(z) for z in states])
    assert g.entropy(c.rotation(1)([states, states])).shape == (2, 3)
    assert g.fidelity(states, g.vacuum()) == close(
        [g.fidelity(z, g.vacuum()) for z in states], 1e-10
    )
    assert g.entropy([g.thermal(1e-300), g.thermal(2)]) == close(
        [bd.entropy(1e-300), bd.entropy(2)]
    )


@pytest.mark.parametrize("kind", ["petz", "sandwiched"])
def test_an_array_of_orders_broadcasts(rng, kind):
    alphas, X = np.array([0.5, 1, 1.2, np.inf]), np.array([positive(rng, 2) / 9 for _ in range(4)])
    for function, first, second in (
        (bd.renyi_divergence, X, np.eye(2)),
        (g.renyi_divergence, c.squeezer(0.1)(g.thermal(X)), g.thermal([1, 1])),
    ):
        table = np.array([function(first, second, alpha, kind=kind) for alpha in alphas])
        assert function(first, second, alphas[:, None], kind=kind) == close(table)
        assert function(first, second, alphas, kind=kind) == close(table.diagonal())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: c.attenuator([0.1, 0.2, 0.3])(g.vacuum()), r"takes 3 modes.*add \[:, None\]"),
        (lambda: c.attenuator([0.1, 0.2], [1, 2, 3]), r"\(2,\) and \(3,\).*eta\[:, None\]"),
        (lambda: c.attenuator([[0.5], [1.5]]), r"eta\[1, 0\] must be at most 1"),
        (
            lambda: c.rotation([[1], [2]])(g.coherent([[1], [2], [3]])),
            r"\(3,\) and the channel \(2,\)",
        ),
        (lambda: c.rotation([]), "one for each mode"),
        (lambda: g.entropy([g.vacuum(), g.vacuum(2)]), r"state\[1\] has 2"),
        (lambda: g.entropy([g.vacuum(), 1]), r"state\[1\] must be a gaussian.State"),
        (lambda: g.vacuum(2)[0], "reduced"),
        (
            lambda: g.renyi_divergence(g.vacuum(), g.vacuum(), [1, -1]),
            r"alpha\[1\] must be greater",
        ),
        (lambda: bd.renyi_divergence(np.ones((3, 1, 1)), 1, [1, 2]), r"\(3,\) and alpha \(2,\)"),
        (lambda: bd.check_monotonicity(1, 2, c.rotation([[1], [2]])), "must be one channel"),
        (lambda: g.squeezed(np.ones(10**5)), "the limit is"),
        (lambda: c.rotation(1)(g.vacuum(10**5)), "the limit is"),
        (lambda: g.vacuum(10**12), "the limit is"),
        (lambda: g.squeezed(np.ones((10**5, 100))), "the limit is"),
    ],
)
def test_a_wrong_shape_is_explained(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
