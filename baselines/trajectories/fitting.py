"""Smoothing splines through a flight, which a penalty keeps clear of each other and of obstacles.

The cost is the squared distance from the flight, plus squared acceleration and jerk, plus the
penalty. All but the last is quadratic, and L-BFGS works in coordinates in which that part is |z|².
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.interpolate import BSpline

from baselines.trajectories.airspace import Airspace
from baselines.trajectories.pieces import DEGREE, Pieces
from baselines.trajectories.splines import FIXED, TICK, as_pieces, energy, knots_for

_SMOOTHING = 0.5  # seconds: over twice the time that a Crazyflie takes to tilt
_FIRST_SMOOTHING = 0.05  # the search starts close to the flight, on its side of every obstacle
_LEAD_IN, _LAST_LEG, _SETTLING = 0.5, 1.0, 0.5  # seconds before and after the flight
# What each round aims at, as a multiple of the margin, and the weight of its penalty.
_ROUNDS = (2.0, 1e2), (1.6, 1e3), (1.3, 1e4)
_MIN_AIM = 0.01  # metres beyond the margin
_ITERATIONS = 100
_FREE = slice(FIXED, -FIXED)


def fits(
    airspace: Airspace, flown: np.ndarray, ends: np.ndarray, margin: float, max_pieces: int
) -> Iterator[list[Pieces]]:
    """Trajectories near `flown`, (steps, drones, 3), each time under a stiffer penalty."""
    times, paths = _resampled(airspace, flown, ends, margin)
    origins = paths[:, :1]
    knots = [knots_for(times, path, max_pieces) for path in paths]
    bases = [BSpline.design_matrix(times, each, DEGREE) for each in knots]
    problems = list(zip(knots, bases, paths - origins, strict=True))
    smooth, factors = map(
        np.array, zip(*(_smoothed(*p, _SMOOTHING) for p in problems), strict=True)
    )
    close = np.array([_smoothed(*each, _FIRST_SMOOTHING)[0] for each in problems])
    inverses, basis = np.linalg.inv(factors), sparse.block_diag(bases, format="csr")
    unit = airspace.radii.min()  # which makes the optimiser's tolerances relative
    z = factors @ (close - smooth)[:, _FREE] / unit

    def coefficients(z: np.ndarray) -> np.ndarray:
        found = smooth + origins
        found[:, _FREE] += unit * inverses @ z.reshape(len(paths), -1, 3)
        return found

    def cost(z: np.ndarray, target: float, weight: float) -> tuple[float, np.ndarray]:
        positions = (basis @ coefficients(z).reshape(-1, 3)).reshape(paths.shape)
        penalty, gradient = airspace.intrusion(positions, target)
        gradient = (basis.T @ gradient.reshape(-1, 3)).reshape(smooth.shape)[:, _FREE]
        gradient = (inverses.mT @ gradient).ravel()
        return z @ z / 2 + weight * penalty / unit**2, z + weight * gradient / unit

    for multiple, weight in _ROUNDS:
        arguments = max(multiple * margin, margin + _MIN_AIM), weight * times[1]
        options = {"maxiter": _ITERATIONS, "ftol": 1e-5}
        z = optimize.minimize(cost, z.ravel(), arguments, "L-BFGS-B", jac=True, options=options).x
        yield [as_pieces(*each) for each in zip(knots, coefficients(z), strict=True)]


def _resampled(
    airspace: Airspace, flown: np.ndarray, ends: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Even times, and the paths (drones, times, 3) on to `ends`, with time to start and to stop."""
    steps = _LEAD_IN + airspace.settings.dt * np.arange(len(flown))
    steps, flown = np.append(steps, steps[-1] + _LAST_LEG), np.concatenate([flown, ends[None]])
    seconds = TICK * np.ceil((steps[-1] + _SETTLING) / TICK)
    step = min(0.1, (airspace.radii.min() + margin) / airspace.max_speeds.max())
    times = np.linspace(0, seconds, int(seconds / step) + 2)
    paths = [[np.interp(times, steps, axis) for axis in path] for path in flown.transpose(1, 2, 0)]
    return times, np.array(paths).mT


def _smoothed(
    knots: np.ndarray, basis: sparse.csr_array, path: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """The spline of least quadratic cost, and its Hessian's Cholesky factor. `path` starts at 0."""
    step = knots[-1] / (len(path) - 1)
    hessian = step * (basis.T @ basis).toarray()
    hessian += seconds**4 * energy(knots, 2) + seconds**6 * energy(knots, 3)
    found = np.zeros((len(hessian), 3))
    found[-FIXED:] = path[-1]
    factor = linalg.cholesky(hessian[_FREE, _FREE])
    pull = step * (basis.T @ path) - hessian @ found
    found[_FREE] = linalg.cho_solve((factor, False), pull[_FREE])
    return found, factor


def ends_near(
    airspace: Airspace, goals: np.ndarray, arrived: np.ndarray, margin: float
) -> np.ndarray:
    """The goals. One that lacks the margin gives way, as far as `goal_radius` lets it."""
    is_tight = (airspace.margin_at(goals) < margin)[:, None]
    shifts, maximum = (arrived - goals) * is_tight, 0.95 * airspace.settings.goal_radius
    for _ in range(_ITERATIONS * bool(is_tight.any())):
        push = airspace.intrusion((goals + shifts)[:, None], 1.2 * margin + _MIN_AIM)[1][:, 0]
        shifts = 0.98 * shifts - push * is_tight / 2
        shifts *= maximum / np.linalg.norm(shifts, axis=1, keepdims=True).clip(min=maximum)
    return goals + shifts
