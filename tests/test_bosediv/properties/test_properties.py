import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import bosediv as bd
from bosediv.channels import affine, amplifier, attenuator, multimode
from bosediv.properties import find_violation, verify
from tests import reference
from tests.cases import positive, unitary


def dephase(X):
    return np.diag(np.diag(X))


def partial_trace(X):
    return np.einsum("ijkj->ik", X.reshape(2, 2, 2, 2))


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("function", "dim"),
    [
        (dephase, 2),
        (partial_trace, 4),
        (lambda X: np.kron(X, np.eye(2) / 2), 2),
        (affine(3, 0.5), 2),
        (affine(3, 0.9), 1),
        (lambda X: X @ X, 2),
    ],
)
def test_witnesses_stand_in_high_precision(function, dim, seed):
    witness = find_violation(function, dim, seed)
    before = reference.divergence(witness.X, witness.Y)
    after = reference.divergence(function(witness.X), function(witness.Y))
    assert after > before
    assert abs(witness.before - before) + abs(witness.after - after) <= witness.error


V = unitary(np.random.default_rng(3), 3)


@pytest.mark.parametrize(
    "function",
    [
        lambda X: X,
        lambda X: X.T,
        lambda X: (X + np.eye(2)) - np.eye(2),
        lambda X: X.astype(np.complex64),
        lambda X: V[:, :2] @ X @ V[:, :2].conj().T,
        lambda X: np.linalg.inv(np.linalg.inv(X)),
        attenuator(0),
        attenuator(0.999),
        amplifier(2),
        affine(3, 1),
        multimode(V[:1, :2], 0),
    ],
)
def test_contractions_have_no_witness(function):
    assert find_violation(function, 2, starts=6) is None


def test_a_map_that_leaves_the_cone_is_an_error():
    with pytest.raises(ValueError, match=r"map\(X\) is not positive semidefinite"):
        find_violation(np.negative, 2)


def long_runs(**options):
    rng = np.random.default_rng(0)
    X, Y, grid = positive(rng, 3), positive(rng, 3), np.linspace(0.1, 1, 8)
    witness = find_violation(affine(3, 0.9), 2, seed=5, starts=4, **options)
    return (
        verify(seed=5, trials=2, **options),
        bd.sweep(X, Y, attenuator, eta=grid, backend="strawberryfields", **options).values.tolist(),
        bd.sweep(X, Y, lambda G: amplifier(G), G=1 + grid, **options).values.tolist(),
        (witness.X.tolist(), witness.after),
    )


@pytest.fixture(scope="module")
def serial_runs():
    return long_runs()


def test_threads_give_the_same_results(serial_runs):
    with ThreadPoolExecutor(4) as pool:
        assert long_runs(executor=pool) == serial_runs


def test_processes_give_the_same_results(serial_runs):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert long_runs(executor=pool) == serial_runs


def test_a_dask_cluster_gives_the_same_results(serial_runs):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        assert long_runs(executor=client.get_executor()) == serial_runs


def test_progress(capsys):
    calls = []
    find_violation(attenuator(0.5), 1, starts=3, progress=lambda *call: calls.append(call))
    assert calls == [(1, 3), (2, 3), (3, 3)]
    assert capsys.readouterr() == ("", "")
    bd.sweep(2, 1, attenuator, eta=[0.5], progress=True)
    assert "sweep" in capsys.readouterr().err
