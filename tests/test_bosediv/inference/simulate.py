"""Records made shot by shot: a point of the Wigner function, then each source of noise in turn."""

import numpy as np


def detected(rng, points, phases=None, efficiency=1, noise=0):
    """Return the outcomes at ħ = 2 for points in phase space; heterodyne if there are no phases."""
    modes = points.shape[1] // 2
    eta, share = (np.tile(np.broadcast_to(z, modes), 2) for z in (efficiency, noise))
    points = np.sqrt(eta) * points + np.sqrt(1 - eta) * rng.normal(size=points.shape)
    if phases is None:
        halves = (points + rng.normal(size=points.shape)) / np.sqrt(2)  # behind a beam splitter
        return np.sqrt(2) * (halves + np.sqrt(share) * rng.normal(size=points.shape))
    points = points + np.sqrt(share) * rng.normal(size=points.shape)
    phases = phases.reshape(len(points), -1)
    return points[:, :modes] * np.cos(phases) + points[:, modes:] * np.sin(phases)


def record(rng, state, shots, phases=None, **detector):
    spread = rng.normal(size=(shots, 2 * state.modes)) @ np.linalg.cholesky(state.cov).T
    return detected(rng, state.means + spread, phases, **detector)


def link_record(rng, sent, A, B, phases=None, **detector):
    means = 2 * np.column_stack([(A * sent).real, (A * sent).imag])
    points = means + np.sqrt(1 + 2 * B) * rng.normal(size=means.shape)
    return detected(rng, points, phases, **detector)
