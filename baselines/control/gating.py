"""Which of a tracker's rows to believe: each is gated against its drone's predicted position."""

from typing import NamedTuple, Self

import numpy as np

from baselines.control.tracker import POSITION, Estimate
from swarm_env.kernels.vectors import lengths

_DEVIATIONS = 5.0  # of the prediction, within which a measurement may lie, besides a radius
_CONFIRM = 0.3  # seconds for which a row must hold steady, to show that its drone truly moved


class Verdict(NamedTuple):
    """What to do with one frame. Each part has an entry for each body."""

    rows: np.ndarray  # the row that is the body's; −1 for none
    is_news: np.ndarray  # that row is no repeat of the last one, and so corrects the filter
    has_moved: np.ndarray  # its filter must start anew from that row


class Gate(NamedTuple):
    """What the gate remembers of each row. Immutable, so that a refused call changes nothing."""

    accepted: np.ndarray  # (bodies, 3): the last position believed of each; NaN if none
    previous: np.ndarray  # (bodies, 3): the last frame
    steady: np.ndarray  # (bodies,): seconds for which a rejected row has moved as a drone can

    @classmethod
    def new(cls, count: int) -> Self:
        return cls(np.full((count, 3), np.nan), np.full((count, 3), np.nan), np.zeros(count))

    def judge(
        self,
        frame: np.ndarray,  # (bodies, 3), with NaN for a row that is missing
        predicted: Estimate,
        radii: np.ndarray,
        n_drones: int,
        period: float,
        top_speed: float,
    ) -> tuple["Gate", Verdict]:
        places, own = predicted.state[POSITION], np.arange(len(frame))
        is_drone, is_unknown = own < n_drones, np.isnan(self.accepted[:, 0])
        spread = _DEVIATIONS * np.sqrt(predicted.covariance[:, POSITION, POSITION])
        errors = lengths(frame[None] - places[:, None])  # (bodies, rows)
        # A repeat is believed only while the drone is not expected to have left.
        is_repeat = (frame[None] == self.accepted[:, None]).all(axis=2)
        gates = radii + np.minimum(spread, top_speed * max(_CONFIRM, period))
        passes = errors <= np.where(is_repeat, radii[:, None] / 2, gates[:, None])

        # Trackers send the origin for a marker that they cannot see.
        is_blank = np.isnan(frame[:, 0]) | (
            ~frame.any(axis=1) & (lengths(places * [1, 1, 0]) > radii)
        )
        rows = np.where(passes[own, own] | (is_unknown & ~is_blank), own, -1)
        rows = _with_swaps_undone(rows, passes & is_drone[:, None] & ~is_unknown[:, None])

        is_spare = (rows < 0) & ~np.isin(own, rows) & ~is_blank
        is_spare &= ~(is_repeat[own, own] & is_drone)
        could_fly = lengths(frame - self.previous) <= 2 * top_speed * period + radii / 2
        steady = np.where(is_spare & could_fly, self.steady + period, 0.0)
        # To ignore an obstacle is worse than to believe it.
        has_moved = is_spare & ((steady >= _CONFIRM) | ~is_drone) & frame.any(axis=1)
        rows = np.where(has_moved, own, rows)

        is_news = (rows >= 0) & (~is_repeat[own, rows] | ~is_drone)
        accepted = np.where((rows >= 0)[:, None], frame[rows], self.accepted)
        return Gate(accepted, frame, steady * ~has_moved), Verdict(rows, is_news, has_moved)


def _with_swaps_undone(rows: np.ndarray, passes: np.ndarray) -> np.ndarray:
    """The rows with swaps undone: a drone with none takes a spare one that fits it alone."""
    fits = passes & (rows < 0)[:, None] & ~np.isin(np.arange(len(rows)), rows)
    fits &= (fits.sum(axis=0) == 1) & (fits.sum(axis=1) == 1)[:, None]
    return np.where(fits.any(axis=1), fits.argmax(axis=1), rows)
