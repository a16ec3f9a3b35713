"""One drone's piecewise polynomial, and its CSV as Crazyswarm2 loads it."""

import io
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

DEGREE = 7
MAX_PIECES = 31  # of 132 bytes, in the firmware's 4,096
_POWERS = np.arange(DEGREE + 1)
_COLUMNS = ["duration", *(f"{axis}^{k}" for axis in ("x", "y", "z", "yaw") for k in _POWERS)]
_NODES = 128


class Pieces(NamedTuple):
    """One drone's piecewise polynomial. Time runs from 0 to its duration in each piece."""

    durations: np.ndarray
    #: (powers, pieces, 3), with the constant term first.
    coefficients: np.ndarray

    def at(self, times: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The position or a derivative, (times, 3), on the clock of the whole trajectory."""
        begins = np.cumsum(self.durations) - self.durations
        piece = np.searchsorted(begins, times, side="right") - 1
        terms = polynomial.polyder(self.coefficients, derivative)[:, piece]
        return polynomial.polyval((times - begins[piece])[:, None], terms, tensor=False)

    def within(self, shares: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The position or a derivative, (shares, pieces, 3), at those shares of each piece."""
        terms = polynomial.polyder(self.coefficients, derivative)
        return polynomial.polyval(np.outer(shares, self.durations)[..., None], terms, tensor=False)

    def peaks(self, derivative: int) -> np.ndarray:
        """An upper bound on a derivative's length in each piece, within 0.3% of its maximum."""
        # Ehlich and Zeller's bound on a polynomial, from its values at Chebyshev's nodes.
        angle = np.pi / (2 * _NODES)
        shares = (1 + np.cos(angle * (2 * np.arange(_NODES) + 1))) / 2
        sampled = np.linalg.norm(self.within(shares, derivative), axis=-1).max(axis=0)
        return sampled / np.cos(angle * (DEGREE - derivative))

    def rounding(self) -> float:
        """An upper bound on the error of a position that Horner's rule works out in float32."""
        worst = np.abs(self.coefficients) * (2 * _POWERS + 1)[:, None, None]
        errors = polynomial.polyval(self.durations[:, None], worst, tensor=False)
        return float(np.linalg.norm(errors, axis=-1).max()) * 2.0**-24

    def slowed(self, factor: float) -> "Pieces":
        return Pieces(self.durations * factor, self.coefficients / factor ** _POWERS[:, None, None])

    def then(self, later: "Pieces") -> "Pieces":
        return Pieces(
            np.append(self.durations, later.durations),
            np.hstack([self.coefficients, later.coefficients]),
        )


def straight(start: np.ndarray, end: np.ndarray, seconds: float) -> Pieces:
    """One piece from rest to rest, with no jerk at its ends."""
    coefficients = np.outer([0, 0, 0, 0, 35, -84, 70, -20], end - start)
    coefficients[0] = start
    return Pieces(np.ones(1), coefficients[:, None]).slowed(seconds)


def to_csv(pieces: Pieces) -> str:
    """The pieces as Crazyswarm2's CSV, with a yaw of 0."""
    rows = np.zeros((len(pieces.durations), len(_COLUMNS)), np.float32)
    rows[:, 0], rows[:, 1:25] = (
        pieces.durations,
        pieces.coefficients.transpose(1, 2, 0).reshape(-1, 24),
    )
    # All of a duration's digits, so that the files' sums agree in float64 too.
    lines = [",".join([repr(row[0]), *(f"{x:z.9g}" for x in row[1:])]) for row in rows.tolist()]
    return "\n".join([",".join(_COLUMNS), *lines, ""])


def from_csv(text: str) -> Pieces:
    """Read pieces from a CSV, with the float32 values that the firmware would hold."""
    rows = np.loadtxt(io.StringIO(text), np.float32, delimiter=",", skiprows=1, ndmin=2)
    rows = rows.astype(float)
    return Pieces(rows[:, 0], rows[:, 1:25].reshape(-1, 3, DEGREE + 1).transpose(2, 0, 1))
