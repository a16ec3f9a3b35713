"""B-splines with the firmware's degree, whose knots lie where a path bends."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d
from scipy.special import factorial

from baselines.trajectories.pieces import DEGREE, Pieces
from swarm_env.kernels.vectors import lengths

#: Seconds. Every duration is a multiple, which float32 holds and adds without error.
TICK = 1 / 16
#: So many coefficients at each end hold the position, and keep three derivatives at 0.
FIXED = 4
_SHORTEST_PIECE = 4  # ticks
_MULTIPLICITY = DEGREE - 3  # so jerk, which sets the body rates, is continuous too
_BLUR = 0.3  # seconds


def knots_for(times: np.ndarray, path: np.ndarray, max_pieces: int) -> np.ndarray:
    """The knots that give each piece an equal share of the bends. Even `times` end on a tick."""
    ticks, step = round(times[-1] / TICK), times[1]
    count = min(max_pieces, ticks // (2 * _SHORTEST_PIECE))
    smooth = gaussian_filter1d(path - path[0], _BLUR / step, axis=0, mode="nearest")
    bends = np.sqrt(lengths(np.diff(smooth, 2, axis=0)))
    need = np.cumsum([0, *(bends + 0.1 * bends.mean() + 1e-9), 1e-9])
    shares = np.interp(np.linspace(0, need[-1], count + 1), need, times) / times[-1]
    spare = ticks - count * _SHORTEST_PIECE
    breaks = TICK * (_SHORTEST_PIECE * np.arange(count + 1) + np.round(shares * spare))
    return np.repeat(breaks, [DEGREE + 1, *[_MULTIPLICITY] * (count - 1), DEGREE + 1])


def energy(knots: np.ndarray, derivative: int) -> np.ndarray:
    """The matrix M for which c M c is the integral of a derivative's square."""
    breaks, (nodes, weights) = np.unique(knots), np.polynomial.legendre.leggauss(DEGREE)
    halves = np.diff(breaks)[:, None] / 2
    basis = BSpline(knots, np.eye(len(knots) - DEGREE - 1), DEGREE)
    values = basis((breaks[:-1, None] + halves * (1 + nodes)).ravel(), derivative)
    return values.T @ (values * (halves * weights).reshape(-1, 1))


def as_pieces(knots: np.ndarray, coefficients: np.ndarray) -> Pieces:
    breaks, start = np.unique(knots), coefficients[0]
    spline = BSpline(knots, coefficients - start, DEGREE)  # so an axis at rest is exactly that
    terms = np.array([spline(breaks[:-1], k) / factorial(k) for k in range(DEGREE + 1)])
    terms[0] += start
    return Pieces(np.diff(breaks), terms)
