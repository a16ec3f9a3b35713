"""The order parameters of collective motion, as series and as time averages."""

import warnings
from typing import Any

import numpy as np

from swarm_env.episodes.placing import directions
from swarm_env.errors import InputError, shown, whole_number
from swarm_env.kernels.vectors import lengths
from swarm_env.rendering.recording import Recording
from swarm_env.settings import Settings
from swarm_env.world.metrics import kd_tree
from swarm_env.world.swarm import swarm_of

Series = dict[str, np.ndarray]
_STRUCTURE = "milling", "nearest_neighbour", "clusters", "correlation_length"
_MAX_ORIGINS = 128  # agents from which the correlation is measured, so that its cost is linear
_BINS = 40


def order_parameters(source: Any, cluster_radius: float | None = None) -> Series:
    """Measure the order of a swarm. Removed agents do not count, and periodic space wraps.

    Args:
        source: A `Recording`, or any of swarm-env's environments.
        cluster_radius: Agents whose centres are this near are in one cluster. By default,
            `vision_range`.

    Returns:
        Arrays by name, (frames,) of a recording or (worlds,) of an environment, with NaN where too
            few agents are left. `polarisation` is the length of the mean direction of motion, and
            `milling` that of the mean angular momentum about the centroid, of unit vectors.
            `nearest_neighbour` is the mean distance to the nearest centre, and `clusters` a count.
            `correlation_length` is where the correlation of the velocities' fluctuations first
            falls to 0.
    """
    state: Any = source if isinstance(source, Recording) else swarm_of(source)
    if isinstance(source, Recording):
        settings, present = source.shared_settings(), source.alive
    else:
        state.require_reset()
        settings, present = state.settings, state.present
    radius = settings.vision_range if cluster_radius is None else cluster_radius
    if not radius >= 0:
        raise InputError(f"cluster_radius must be a number from 0 up, not {shown(radius)}.")
    frames = zip(state.positions, state.velocities, present, strict=True)
    values = np.array([_structure(settings, x[there], v[there], radius) for x, v, there in frames])
    structure = dict(zip(_STRUCTURE, values.T, strict=True))
    return {"polarisation": polarisation(state.velocities, present), **structure}


def order_averages(recording: Recording, burn_in: int = 0, **options: Any) -> dict[str, float]:
    """Average a recording's order parameters over time.

    Args:
        recording: The episode.
        burn_in: The steps to leave out at its start.
        **options: Go to `order_parameters`.

    Returns:
        Each one's mean. For the polarisation φ of N agents, also the `susceptibility`, N var(φ),
            and the `binder` cumulant, 1 − ⟨φ⁴⟩ / 3⟨φ²⟩².
    """
    kept = recording.steps >= whole_number("burn_in", burn_in, least=0)
    if not kept.any():
        raise InputError(f"burn_in is {burn_in}, and the last step is {recording.steps[-1]}.")
    series = {name: each[kept] for name, each in order_parameters(recording, **options).items()}
    return {k: float(v) for k, v in averages(series, recording.alive[kept].sum(axis=1)).items()}


def averages(series: Series, counts: np.ndarray) -> Series:
    """The means over the first axis, with the moments of the polarisation of `counts` agents."""
    phi = series["polarisation"]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of means of nothing
        moments = {
            "susceptibility": counts.mean(axis=0) * np.nanvar(phi, axis=0),
            "binder": 1 - np.nanmean(phi**4, axis=0) / (3 * np.nanmean(phi**2, axis=0) ** 2),
        }
        return {name: np.nanmean(each, axis=0) for name, each in series.items()} | moments


def polarisation(velocities: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The length of the mean direction of motion, over the last axis of `present`."""
    weights = present / np.maximum(lengths(velocities), 1e-300)
    with np.errstate(invalid="ignore"):
        return lengths(np.einsum("...a,...ai", weights, velocities)) / present.sum(axis=-1)


def _structure(settings: Settings, x: np.ndarray, v: np.ndarray, radius: float) -> list[float]:
    """The values of _STRUCTURE for one world."""
    from scipy.sparse import coo_array, csgraph  # slow to import

    if len(x) < 2:
        return [np.nan, np.nan, len(x), np.nan]
    outward = directions(settings.wrapped(x - _centroid(settings, x)), 0.0)
    milling = np.linalg.norm(np.cross(outward, directions(v, 0.0)).mean(axis=0))
    tree = kd_tree(settings, x)
    pairs = tree.query_pairs(radius, output_type="ndarray").T
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (len(x), len(x)))
    nearest = tree.query(tree.data, k=[2])[0].mean()
    clusters = csgraph.connected_components(graph, directed=False)[0]
    return [float(milling), nearest, clusters, _correlation_length(settings, x, v)]


def _centroid(settings: Settings, x: np.ndarray) -> np.ndarray:
    """The mean position; on a periodic axis, of the images nearest to the circular mean."""
    angle = np.angle(np.exp(2j * np.pi * x / settings.box).mean(axis=0))
    guess = angle * settings.box / (2 * np.pi)
    return guess + settings.wrapped(x - guess).mean(axis=0)


def _correlation_length(settings: Settings, x: np.ndarray, v: np.ndarray) -> float:
    """The first zero of the connected velocity correlation (Cavagna et al., 2010)."""
    fluctuations, origins = v - v.mean(axis=0), slice(None, None, -(-len(x) // _MAX_ORIGINS))
    distances = lengths(settings.wrapped(x[origins, None] - x))
    is_pair = distances > 0
    if np.abs(fluctuations).max() <= 1e-9 * np.abs(v).max() or not is_pair.any():
        return np.nan
    distances, products = distances[is_pair], (fluctuations[origins] @ fluctuations.T)[is_pair]
    bins = (distances * (_BINS / distances.max())).astype(int)
    counts = np.bincount(bins)
    r, c = (np.bincount(bins, x)[counts > 0] / counts[counts > 0] for x in (distances, products))
    k = int(np.argmax(c <= 0))
    if k == 0:
        return 0.0 if c[0] <= 0 else np.nan
    return float(r[k - 1] + (r[k] - r[k - 1]) * c[k - 1] / (c[k - 1] - c[k]))
