"""`sdp.project` beside QICS, in CPU time with one thread.

Run ``python -m tests.benchmarks.sdp_projection``. QICS is left out if it is not installed.
"""

import importlib.util
import time

import numpy as np
from threadpoolctl import threadpool_limits

import bosediv
import sdp
from tests.test_sdp.families import random_hermitian, traces, unit


def case(d, c, *, is_dense):
    rng = np.random.default_rng(0)
    X, Y = (root @ root.T / (2 * d) for root in rng.normal(size=(2, d, 2 * d)))
    Q = np.array(
        [random_hermitian(rng, d) if is_dense else unit(d, i, i).toarray() for i in range(c)]
    )
    return Y, Q, traces(Q, X)


def with_qics(Y, Q, q):
    """Minimise ``Tr[k(Y) X] − S_BE(X)``, with ``−S_BE(X) = D(X‖X + I) + D(I‖X + I)``."""
    import qics

    d, (y, U) = len(Y), np.linalg.eigh(Y)
    expand = qics.vectorize.eye(d, compact=(True, False))
    identity, zero = np.eye(d).reshape(-1, 1), np.zeros((d * d, 1))
    n = expand.shape[1]
    t, X = np.eye(2, n + 2), np.hstack([np.zeros((d * d, 2)), expand])
    G = -np.vstack([t[:1], X, X, t[1:], 0 * X, X])
    h = np.vstack([[[0]], zero, identity, [[0]], identity, identity])
    cost = t.sum(axis=0) + (U * np.log1p(1 / y) @ U.T).ravel() @ X
    cones = [qics.cones.QuantRelEntr(d), qics.cones.QuantRelEntr(d)]
    model = qics.Model(cost[:, None], Q.reshape(len(q), -1) @ X, q[:, None], G, h, cones)
    return (X @ qics.Solver(model, verbose=0).solve()["x_opt"]).reshape(d, d)


def fastest(function, data, repeats):
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = function(*data)
        seconds.append(time.process_time() - began)
    return min(seconds), result


def main():
    has_qics = importlib.util.find_spec("qics") and importlib.import_module("qics")
    with threadpool_limits(1):
        data = case(32, 20, is_dense=True)
        ours, found = fastest(sdp.project, data, 10)
        print(f"d = 32, 20 dense constraints: {ours:.4f} s, value {found.value:.9f}")
        if has_qics:
            theirs, X = fastest(with_qics, data, 2)
            value = bosediv.relative_entropy(X, data[0])
            print(f"QICS: {theirs:.2f} s, value {value:.9f}; {theirs / ours:.0f} times as long")
        for is_dense, kind in ((False, "intensities"), (True, "dense constraints")):
            seconds, found = fastest(sdp.project, case(500, 100, is_dense=is_dense), 1)
            print(f"d = 500, 100 {kind}: {seconds:.1f} s, {found.status}")


if __name__ == "__main__":
    main()
