"""The time between a tracker's frames, from stamps that may be wrong."""

import math
import warnings
from numbers import Real
from typing import NamedTuple

from swarm_env.errors import InputError, shown

PAUSE = 2.0  # seconds between calls, after which the filter starts anew
_PERIODS = 16  # the latest, from which the rate is judged
_REPEATS = 3  # of one stamp, that still pass for frames of one instant


class Clock(NamedTuple):
    """The controller's clock. It is immutable, so that a refused call changes nothing."""

    stamp: float | None = None
    now: float = 0.0  # seconds since the first frame
    period: float = 0.0  # since the frame before
    periods: tuple[float, ...] = ()  # the latest that the stamps gave, pauses left out
    repeats: int = 0  # how often in a row the stamp has stayed the same
    has_leapt: bool = False  # whether the last stamp came a pause after the one before
    assumed: float = 0.0  # seconds that have been counted since the stamp stopped

    @property
    def usual_period(self) -> float:
        """The upper quartile of the latest periods; 0 until there is one."""
        return sorted(self.periods)[3 * len(self.periods) // 4] if self.periods else 0.0

    def at(self, stamp: float) -> "Clock":
        """The clock at the next frame. Once the rate is known, it bridges wrong stamps."""
        is_number = isinstance(stamp, Real) and math.isfinite(stamp)
        if self.stamp is None and is_number:
            return Clock(float(stamp))
        elapsed = float(stamp) - self.stamp if is_number and self.stamp is not None else math.nan
        repeats, has_leapt = (self.repeats + 1) * (elapsed == 0), elapsed - self.assumed >= PAUSE
        fault = self._fault(stamp, elapsed, repeats, has_leapt)
        if fault and not self.periods:
            raise InputError(fault)
        period, periods, assumed = elapsed, self.periods, 0.0
        if fault:
            warnings.warn(f"{fault} The usual period is assumed.", stacklevel=3)
            period = sum(periods) / len(periods)
            assumed = (self.assumed + period) * (elapsed == 0 or not is_number)
        elif self.assumed:  # it runs again, and part of that time has been counted
            period = max(elapsed - self.assumed, 0.0)
        elif 0 < elapsed < PAUSE and not self.repeats:
            periods = (*periods, elapsed)[-_PERIODS:]
        last = float(stamp) if is_number else self.stamp
        period = min(period, PAUSE)
        return Clock(last, self.now + period, period, periods, repeats, has_leapt, assumed)

    def _fault(self, stamp: float, elapsed: float, repeats: int, has_leapt: bool) -> str | None:
        if math.isnan(elapsed):
            return f"The time must be a finite number of seconds, not {shown(stamp)}."
        if elapsed < 0:
            return "The clock ran backwards."
        if repeats > _REPEATS:
            return "The clock stands still."
        if has_leapt and self.has_leapt:
            return f"The clock leaps by {PAUSE:g} or more between calls. Is it in seconds?"
        return None
