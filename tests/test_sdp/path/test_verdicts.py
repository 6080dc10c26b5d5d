"""No choice of units may turn into a false verdict."""

import numpy as np
import pytest

import sdp
from tests.test_sdp import families
from tests.test_sdp.families import unit


def least_squares(seed, size):
    """min t with [[t, r], [r, I]] ⪰ 0 and r = A x − b: the solution is far from the data."""
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(6, 2)), size * rng.normal(size=6)
    H = np.block([[np.zeros((1, 1)), -b[None]], [-b[:, None], np.eye(6)]])
    Q = [-unit(7, 0, 0).toarray()]
    Q += [-np.block([[np.zeros((1, 1)), a[None]], [a[:, None], np.zeros((6, 6))]]) for a in A.T]
    return H, np.array(Q), np.array([-1.0, 0, 0]), -np.linalg.lstsq(A, b)[1][0]


def linear_program(seed):
    H, Q, q, optimum = families.linear_program(seed, 12, 6)
    return np.diag(H), np.array([np.diag(row) for row in Q]), q, optimum


def overcorrelated(seed):
    """Only three of the constraints conflict, so the certificate is singular."""
    H, Q = families.max_cut(seed, 6, 0.6).dense()
    return H, np.append(Q, [unit(6, 0, 1).toarray()], 0), np.append(np.ones(6), 1.1), np.inf


def half_free(seed):
    """Only two of the modes can grow, so the ray is singular."""
    H, Q = families.max_cut(seed, 6, 0.9).dense()
    return H, Q[2:], np.ones(4), -np.inf


PLANTED = {
    "dense": lambda seed: families.planted(seed, 6, 8, 2, is_complex=seed % 2),
    "linear": linear_program,
    "least squares": lambda seed: least_squares(seed, 10.0 ** (2 * seed - 6)),
    "infeasible": lambda seed: (*families.infeasible(seed, 4, 8, 10.0**-seed), np.inf),
    "unbounded": lambda seed: (*families.unbounded(seed, 5, 8, 1 + seed % 5), -np.inf),
    "overcorrelated": overcorrelated,
    "half free": half_free,
}


def rescaled(seed, H, Q, q, optimum):
    rng = np.random.default_rng([seed, 3])
    row, (energy, size) = 10 ** rng.uniform(-6, 9, len(q)), 10 ** rng.uniform(-6, 9, 2)
    mode = 10 ** rng.uniform(-3, 4.5, len(H))
    D = np.outer(mode, mode)
    return H * D * energy, Q * D * row[:, None, None], q * row * size, optimum * energy * size


@pytest.mark.filterwarnings("ignore:.*only round-off")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("family", PLANTED)
def test_rescaling_changes_no_verdict(family, seed):
    H, Q, q, optimum = rescaled(seed, *PLANTED[family](seed))
    solution = sdp.solve(sdp.Problem(H, Q, q))
    assert solution.value == pytest.approx(optimum, rel=1e-6, abs=0)
    if solution.status == "infeasible":
        y = solution.certificate
        root = np.sqrt(np.abs(y) @ np.abs(np.einsum("iaa->ia", Q)))
        total, used = np.tensordot(y, Q, 1), root > 0
        assert not total[~used].any()
        scaled = total[np.ix_(used, used)] / np.outer(root[used], root[used])
        assert np.linalg.eigvalsh(scaled)[-1] < 1e-13
        assert y @ q == pytest.approx(1)
    elif solution.status == "unbounded":
        ray = solution.certificate
        root = np.sqrt(ray.diagonal())
        assert (np.abs(families.traces(Q, ray)) <= 1e-13 * (np.abs(Q) @ root @ root)).all()
        assert np.vdot(H, ray) == pytest.approx(-1)
    elif solution.status != "optimal":
        # The residual is relative to q, so it cannot be met if q is far below the terms.
        terms = np.einsum("iab,ab->i", np.abs(Q), np.abs(solution.X)).max()
        assert (solution.status, terms > 1e6 * max(1, np.abs(q).max())) == ("inaccurate", True)


@pytest.mark.parametrize("size", [1e-6, 1, 1e5, 1e7, 1e9])
def test_distant_solutions_need_no_help_from_balancing(size, monkeypatch):
    """In poor units the solver may fail, but it must not claim a proof."""
    monkeypatch.setattr("sdp._model.presolve.mode_scales", lambda p: np.ones(p.layout.dimension))
    *data, _ = least_squares(0, size)
    assert sdp.solve(sdp.Problem(*data)).status not in ("infeasible", "unbounded")
    far = sdp.Problem(unit(2, 1, 1), [unit(2, 0, 0), unit(2, 0, 1)], [1, size])
    assert sdp.solve(far).status not in ("infeasible", "unbounded")


def test_rows_that_differ_only_in_a_tiny_entry_do_not_contradict():
    problem = sdp.Problem([1, 1, 1], [[1, 0, 0], [1, -1e-15, 0], [0, 1, -1]], [1, 0.5, 0])
    assert sdp.solve(problem).status != "infeasible"  # x = (1, 5e14, 5e14)
