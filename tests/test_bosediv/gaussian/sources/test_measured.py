"""Rounded and measured covariances: what `tol` erases, and what `nearest_physical` repairs."""

import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g

PAIR = c.attenuator(0.9)(g.two_mode_squeezed(1)).cov


@pytest.mark.parametrize("channel", [lambda state: state, c.attenuator(0.8)])
@pytest.mark.parametrize(
    "read", [lambda state: state.symplectic_eigenvalues, lambda state: state.to_qutip(9), g.entropy]
)
def test_what_tol_erases_warns(channel, read):
    cov = g.two_mode_squeezed(0.2).cov
    with pytest.warns(bd.AccuracyWarning, match="pure"):
        read(channel(g.State(1.01 * cov, tol=0.01)))
    read(channel(g.State(1.01 * cov, tol=1e-4)))


def test_no_tol_is_advised_that_would_not_help():
    with pytest.raises(ValueError, match="unphysical") as error:
        g.State(g.two_mode_squeezed(2).cov / 4, tol=0.01)
    assert "tol" not in str(error.value)


@pytest.mark.parametrize(
    ("cov", "cause"),
    [
        (np.triu(PAIR), "one triangle"),
        (np.tril(g.thermal([[3, 0.01], [0.01, 3]]).cov), "one triangle"),
        (PAIR / 4, "Check hbar"),
        (g.two_mode_squeezed(2).cov / 2, "Check hbar"),
        (g.thermal([0, 9]).cov / 2, "by 0.5 vacuum variances.* Check hbar"),
        ([PAIR, PAIR / 4], "Check hbar"),
        (np.diag([2e-6, 9e-6]), "units"),
    ],
)
def test_an_implausible_repair_warns(cov, cause):
    with pytest.warns(bd.AccuracyWarning, match=cause):
        g.nearest_physical(cov)


@pytest.mark.parametrize("state", [g.vacuum(5), g.squeezed(0.5), g.two_mode_squeezed(0.6)])
def test_sampling_noise_is_repaired_quietly(rng, state):
    shots = state.outcomes("heterodyne").rvs((10, 2000), random_state=rng)
    estimates = shots.mT @ shots / 2000 - np.eye(2 * state.modes)
    assert (g.fidelity(g.nearest_physical(estimates / 2, hbar=1), state) > 0.7).all()


def test_a_general_channel_admits_the_rounding_of_a_difference(rng):
    assert c.general(np.eye(2), -1e-16)(3).item() == 3
    assert c.general(np.eye(2), -1e-7, tol=1e-6).is_physical
    assert "a larger value" in c.general(np.eye(2), -1e-5, tol=1e-6).why_unphysical
    assert not c.general(np.eye(2), -1e-12).is_physical
    for angles in rng.normal(size=(5, 2)):
        K = c.beam_splitter(*angles).then(c.attenuator([1, 0.5])).matrices().K
        found = c.general(K, np.eye(4) - K @ K.T.copy())(g.vacuum(2))
        np.testing.assert_allclose(found.cov, np.eye(4), atol=1e-14)
