"""Checking trajectories at all times, by samples and a bound on what can lie between them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from baselines.trajectories.airspace import Airspace
from baselines.trajectories.pieces import MAX_PIECES, Pieces
from swarm_env.kernels.vectors import lengths

_STRIDE = 0.002  # metres between samples, at the most
_POINTS_AT_ONCE = 50_000
# How much each may jump between pieces: in metres, and per second, and per second squared.
_JUMPS = {"position": 0.002, "velocity": 0.002, "acceleration": 0.01}


class Gap(NamedTuple):
    """A lower bound on the distance between two surfaces, in metres.

    Attributes:
        metres: With downwash, between drones.
        seconds: When, from the start of the files.
        between: The two drones, or the drone and the obstacle, in words.
        needed: What the margins ask for there.
    """

    metres: float
    seconds: float
    between: str
    needed: float

    @property
    def spare(self) -> float:
        """The metres beyond what is needed."""
        return self.metres - self.needed

    def __str__(self) -> str:
        return f"{self.metres:.3f} m between {self.between}, at {self.seconds:.2f} s"


class Clearance(NamedTuple):
    """The least gaps, where there is anything to touch, and the one with the least to spare."""

    drones: Gap | None
    obstacles: Gap | None
    tightest: Gap | None


def fault_of(airspace: Airspace, swarm: Sequence[Pieces]) -> str | None:
    """What the firmware could not hold, or a drone could not follow."""
    for name, pieces, top in zip(airspace.names, swarm, airspace.max_speeds, strict=True):
        if not 2 <= len(pieces.durations) <= MAX_PIECES:
            return f"{name} has {len(pieces.durations)} pieces"
        if pieces.durations.sum() != swarm[0].durations.sum():
            return f"{name} and {airspace.names[0]} do not end together"
        breaks = np.cumsum([0, *pieces.durations])
        for derivative, (what, maximum) in enumerate(_JUMPS.items()):
            begins, ends = pieces.within(np.array([0.0, 1.0]), derivative)
            before, after = (begins[0], ends[-1]) if derivative == 0 else np.zeros((2, 3))
            jumps = lengths(np.vstack([begins, after]) - np.vstack([before, ends]))
            if not jumps.max() <= maximum:
                return f"in float32, {name}'s {what} jumps at {breaks[jumps.argmax()]:.2f} s"
        for derivative, what, maximum in (
            (1, "speed", top),
            (2, "thrust", airspace.max_acceleration),
        ):
            if (peaks := pieces.peaks(derivative)).max() > maximum:
                return f"{name} exceeds its {what} after {breaks[peaks.argmax()]:.2f} s"
    return None


def clearance_of(
    airspace: Airspace,
    swarm: Sequence[Pieces],
    margins: np.ndarray,
    takes_off: bool,
    lands: bool = False,
) -> Clearance:
    """The least gaps of whole trajectories, to each other and to obstacles.

    A take-off's piece needs no margin, since nothing could be done to get one.
    It and a landing's piece may touch the floor.
    """
    durations = swarm[0].durations
    climb, end = durations[0] * takes_off, durations.sum() - durations[-1] * lands
    drones: list[Gap] = []
    obstacles: list[Gap] = []
    upright = [(0, climb, 0, 0 * margins)] * takes_off + [
        (end, durations.sum(), -1, margins)
    ] * lands
    for begin, finish, which, needed in upright:
        heights = [each.within(np.array([0.0, 1.0]))[which, which, 2] for each in swarm]
        grounds = np.round(heights + airspace.radii, 4)
        spaces = {ground: airspace.over(ground) for ground in set(grounds)}
        for samples in _samples(swarm, begin, finish):
            drones += _between_drones(airspace, samples, needed)
            for i, ground in enumerate(grounds):
                obstacles += _to_obstacles(spaces[ground], samples, i, needed[i])
    for samples in _samples(swarm, climb, end):
        drones += _between_drones(airspace, samples, margins)
        for i, margin in enumerate(margins):
            obstacles += _to_obstacles(airspace, samples, i, margin)
    tightest = min(drones + obstacles, key=lambda gap: gap.spare, default=None)
    return Clearance(min(drones, default=None), min(obstacles, default=None), tightest)


class _Samples(NamedTuple):
    times: np.ndarray
    positions: np.ndarray  # (drones, times, 3)
    slack: np.ndarray  # how far a drone can be from that, until another sample is nearer in time


def _samples(swarm: Sequence[Pieces], begin: float, end: float) -> Iterator[_Samples]:
    speed, thrust = (max(each.peaks(k).max() for each in swarm) for k in (1, 2))
    all_times, step = np.linspace(
        begin, end, int((end - begin) * speed / _STRIDE) + 2, retstep=True
    )
    always = np.array([[each.rounding() + thrust * step**2 / 8] for each in swarm])
    for times in np.array_split(all_times, len(all_times) * len(swarm) // _POINTS_AT_ONCE + 1):
        positions, velocities = (np.array([each.at(times, k) for each in swarm]) for k in (0, 1))
        yield _Samples(times, positions, always + lengths(velocities) * step / 2)


def _between_drones(airspace: Airspace, samples: _Samples, margins: np.ndarray) -> list[Gap]:
    """The gaps between drones: each one's least to a later one, and its tightest for its margin."""
    found, names, squashed = [], airspace.names, samples.positions / airspace.squash
    cutoff = airspace.radii[:, None] + samples.slack
    for i in range(len(names) - 1):
        gaps = lengths(squashed[i + 1 :] - squashed[i]) - cutoff[i + 1 :] - cutoff[i]
        minimum, needed = gaps.min(axis=1), margins[i + 1 :] + margins[i]
        for j in {minimum.argmin(), (minimum - needed).argmin()}:
            when, between = samples.times[gaps[j].argmin()], f"{names[i]} and {names[i + 1 + j]}"
            found.append(Gap(float(minimum[j]), float(when), between, float(needed[j])))
    return found


def _to_obstacles(airspace: Airspace, samples: _Samples, i: int, margin: float) -> list[Gap]:
    gaps = airspace.distances(samples.positions[i]) - airspace.radii[i] - samples.slack[i]
    k = gaps.argmin()
    if np.isinf(gaps[k]):
        return []
    between = f"{airspace.names[i]} and {airspace.nearest(samples.positions[i, k])}"
    return [Gap(float(gaps[k]), float(samples.times[k]), between, float(margin))]
