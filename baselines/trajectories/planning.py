"""From a scene to checked files: fly, fit, slow down, check, and try again with other margins."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from baselines.catalogue import PolicyLike, name_of
from baselines.evaluation.episodes import batch_for
from baselines.trajectories.airspace import Airspace
from baselines.trajectories.checking import Gap, clearance_of, fault_of
from baselines.trajectories.fitting import ends_near, fits
from baselines.trajectories.flying import fly, grown, settings_to_fly
from baselines.trajectories.folder import write_folder
from baselines.trajectories.landing import floor_of, landing_spots
from baselines.trajectories.pieces import MAX_PIECES, Pieces, from_csv, straight, to_csv
from baselines.trajectories.replay import replayed
from swarm_env.batch import BatchEnv
from swarm_env.engine.actions import agent_name
from swarm_env.errors import InputError, shown
from swarm_env.kernels.vectors import lengths
from swarm_env.rendering.recording import Recorder, Recording
from swarm_env.scenes import task_or_scene
from swarm_env.scenes.scene import Scene
from swarm_env.shapes.tables import rows_of
from swarm_env.support.writing import PathLike

_GROWTHS = 0.0, 0.5, 1.0, 1.5  # of the drones in each flight, in margins; large ones jam more
_USUAL_HEIGHT = 1.0
_MIN_LEG, _LONG_PIECE = 2.0, 3.0  # seconds
_CHECKS_SLACK = 0.004  # metres by which a checked gap may fall short of the true one
_FARTHEST = 8192  # metres; beyond it, float32 has steps of a millimetre


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Files that have passed the check, and what it found. Units are metres and seconds.

    Attributes:
        texts: The CSV of each drone, by its name.
        seconds: How long every file lasts.
        drone_gap: The least gap between drones, with downwash, or None for one drone. It has
            `metres`, `seconds` and `between`, and is a lower bound, within a few millimetres.
        obstacle_gap: The same to obstacles and the bounds, or None in open space.
        speed: The greatest of any drone.
        acceleration: The same.
        recording: The files, sampled at every `dt`, for `swarm_env.render`.
    """

    texts: Mapping[str, str]
    seconds: float
    drone_gap: Gap | None
    obstacle_gap: Gap | None
    speed: float
    acceleration: float
    recording: Recording

    def __repr__(self) -> str:
        return f"Trajectories({len(self.texts)} drones, {self.seconds:.1f} s)"

    def save(self, folder: PathLike) -> None:
        """Write the files into `folder`, in place of an earlier run's. Other files there stay."""
        facts = {"policy": self.recording.name, "seed": self.recording.seed}
        write_folder(folder, self.texts, self.recording, {**facts, "seconds": self.seconds})


def plan_trajectories(
    policy: PolicyLike,
    scene: PathLike | Scene,
    seed: int = 0,
    *,
    margin: float = 0.05,
    height: float | None = None,
    land: bool = False,
    privileged: bool = False,
    tuned: bool = True,
    parameters: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Trajectories:
    """Fly a scene, and fit a polynomial trajectory for each drone, as Crazyswarm2 loads it.

    Args:
        policy: As for `evaluate`.
        scene: A `Scene` or its file, in metres and seconds.
        seed: Of the flight, which also picks the scene's case.
        margin: The tracking error that each drone may have. It stays that far from obstacles, and
            twice as far from other drones. Where its start or goal leaves less, that is warned of.
        height: At which to fly a planar scene that has no height of its own; 1 by default.
        land: End on the floor. A drone above another or an obstacle first moves aside.
        privileged: As for `make`.
        tuned: As for `make`.
        parameters: Override a rule's parameters.
        **settings: The environment's. By default, a shielded point mass flies, with no noise.

    Returns:
        The checked files, to `save`.

    Raises:
        InputError: If a drone does not arrive, or no fit is clear. It names who, and when.
    """
    found = as_scene(task_or_scene(scene, settings))
    if not 0 <= margin <= 1e3:
        raise InputError(f"margin must be from 0 to 1000 metres, not {shown(margin)}.")
    settings = settings_to_fly(found, settings)
    true = batch_for([policy], found, settings)
    true.reset(seed)
    start = Recorder(true, name_of(policy))
    start.capture()
    job = _Job(true, seed % len(found.starts), margin, height, land, start.recording())
    options = {"privileged": privileged, "tuned": tuned, "parameters": parameters}
    for growth in dict.fromkeys(margin * each for each in _GROWTHS):
        batch = grown(policy, true, settings, growth) if growth else true
        if batch and (result := job.attempt(fly(policy, batch, seed, **options))):
            _warn_of(result, margin, job)
            return result
    raise InputError(min(job.failures)[1])


def as_scene(task: object) -> Scene:
    if not isinstance(task, Scene):
        raise InputError(
            "Trajectories need a scene, whose drones start at known places, not a task."
        )
    return task


def names_in(scene: Scene) -> tuple[str, ...]:
    return scene.names or tuple(map(agent_name, range(scene.starts.shape[1])))


class _Job:
    """One case of a scene, in the room's own coordinates, and what has gone wrong with it."""

    def __init__(
        self,
        true: BatchEnv,
        case: int,
        margin: float,
        height: float | None,
        lands: bool,
        start: Recording,
    ) -> None:
        scene, settings = as_scene(true.task), true.settings
        if settings.axes_that_are("periodic").any():
            raise InputError("Real drones cannot fly in periodic space.")
        bodies = names_in(scene), start.agent_radii, start.max_speeds
        self.airspace = Airspace(settings, *bodies, rows_of(scene._obstacles), settings.walls)
        self.lift = np.array([0, 0, _height_of(scene, case, settings.planar, height)])
        self.starts, self.goals = start.positions[0] + self.lift, start.goals[0] + self.lift
        self.ground = None if scene.ground_starts is None else scene.ground_starts[case]
        self.margin, self.start, self.lands = margin, start, lands
        self.floor = floor_of(scene, settings.walls)
        #: How bad each was, and its message.
        self.failures: list[tuple[float, str]] = []
        if (farthest := np.abs([self.starts, self.goals]).max()) >= _FARTHEST:
            raise InputError(
                f"The scene lies {farthest:,.0f} m from the origin, where the firmware's float32 "
                "is too coarse. Give it in metres, from an origin in the room."
            )

    def attempt(self, flown: np.ndarray) -> Trajectories | None:
        airspace, flown, takes_off = self.airspace, flown + self.lift, self.ground is not None
        misses = lengths(flown[-1] - self.goals)
        if (late := np.sum(misses > airspace.settings.goal_radius)) > 0:
            others = f", one of {late} that do not" * int(late > 1)
            problem = (
                f"{airspace.names[misses.argmax()]} does not arrive{others}: when the scene's time "
                f"ends, at {(len(flown) - 1) * airspace.settings.dt:.4g} s, it is "
                f"{misses.max():.2f} m from its goal. Try more max_cycles, or another guidance "
                "or policy."
            )
            self.failures.append((1e9 * late, problem))
            return None
        ends = ends_near(airspace, self.goals, flown[-1], self.margin)
        margin = np.minimum(airspace.margin_at(self.starts), airspace.margin_at(ends))
        margins = np.clip(0.9 * margin - 0.002, 0, self.margin)
        before = [self._legs(self.ground, self.starts)] if takes_off else []
        after = self._landing(ends, margins) if self.lands else []
        for fit in fits(airspace, flown, ends, self.margin, MAX_PIECES - len(before + after)):
            parts = zip(*before, _within_limits(airspace, fit), *after, strict=True)
            texts = [to_csv(reduce(Pieces.then, each)) for each in parts]
            swarm = list(map(from_csv, texts))
            if fault := fault_of(airspace, swarm):
                self.failures.append((1e6, f"No trajectories could be fitted: {fault}."))
                continue
            drones, obstacles, tightest = clearance_of(
                airspace, swarm, margins, takes_off, self.lands
            )
            if tightest and not tightest.spare > 0:
                self.failures.append((-tightest.spare, _too_tight(tightest, swarm[0])))
                continue
            peaks = (float(max(each.peaks(k).max() for each in swarm)) for k in (1, 2))
            named, seconds = dict(zip(airspace.names, texts, strict=True)), swarm[0].durations.sum()
            speed, acceleration = peaks
            return Trajectories(
                named,
                float(seconds),
                drones,
                obstacles,
                speed,
                acceleration,
                replayed(swarm, self.start),
            )
        return None

    def _landing(self, ends: np.ndarray, margins: np.ndarray) -> list[list[Pieces]]:
        if ends[:, 2].min() < self.floor:
            raise InputError(f"A goal is below the floor, at z = {self.floor:g}, so none can land.")
        spots = landing_spots(self.airspace, ends, self.floor, margins + _CHECKS_SLACK)
        down = self._legs(spots, spots * [1, 1, 0] + [0, 0, self.floor])
        return [down] if np.array_equal(spots, ends) else [self._legs(ends, spots), down]

    def _legs(self, starts: Any, ends: np.ndarray) -> list[Pieces]:
        legs = [straight(*each, _MIN_LEG) for each in zip(starts, ends, strict=True)]
        return _within_limits(self.airspace, legs)


def _height_of(scene: Scene, case: int, planar: bool, height: float | None) -> float:
    """The height at which a planar scene is flown; 0 for any other."""
    own = max(scene.starts[case, :, 2].max(), scene.goals[case, :, 2].max())
    if height is not None and (own > 0 or not planar):
        raise InputError("This scene has heights of its own. A height is for a plane at z = 0.")
    if height is not None and not 0 < height < _FARTHEST:
        raise InputError(f"height must be above 0, in metres, not {shown(height)}.")
    return 0.0 if not planar else own if own > 0 else height or _USUAL_HEIGHT


def _within_limits(airspace: Airspace, swarm: list[Pieces]) -> list[Pieces]:
    """Slow all trajectories alike, which changes no gap, until they keep to the limits."""
    speeds, thrusts = (np.array([each.peaks(k).max() for each in swarm]) for k in (1, 2))
    needed = max(
        (speeds / airspace.max_speeds).max(), np.sqrt(thrusts.max() / airspace.max_acceleration)
    )
    factor = max(1.0, np.ceil(1.001 * needed * 32) / 32)  # in steps that keep durations exact
    return [each.slowed(factor) for each in swarm]


def _too_tight(gap: Gap, pieces: Pieces) -> str:
    advice = " A smaller margin may do." * (gap.metres > 0)
    if pieces.durations.mean() > _LONG_PIECE:
        advice += f" {MAX_PIECES} pieces may be too few for so long a flight: fly it in legs."
    return (
        f"No clear trajectories were found. The best leave {gap}, where over {gap.needed:.3f} m is "
        f"needed.{advice}"
    )


def _warn_of(result: Trajectories, margin: float, job: _Job) -> None:
    for gap, usual in (result.drone_gap, 2 * margin), (result.obstacle_gap, margin):
        if gap and gap.metres < usual:
            warnings.warn(f"A start or a goal leaves less than the margin: {gap}.", stacklevel=3)
    lowest = result.recording.positions[..., 2].min() + job.lift[2]
    if lowest < -0.001 and np.isinf(job.airspace.walls[0, 2]):
        warnings.warn(
            f"The scene has no floor, and drones fly down to z = {lowest:.2f} m.", stacklevel=3
        )
