"""A policy as the controller of real drones."""

import math
from collections import deque
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from baselines.catalogue import PolicyLike, make
from baselines.control.measurements import as_rows, within_reach
from baselines.control.tracker import BIAS, POSITION, VELOCITY, Estimate, Model
from swarm_env.engine.actions import as_commands
from swarm_env.errors import InputError, shown
from swarm_env.kernels.vectors import lengths
from swarm_env.policies import tell_of_restart
from swarm_env.scenes import task_or_scene
from swarm_env.scenes.scene import Scene
from swarm_env.support.checked import Checked, NonNegative, Positive, check
from swarm_env.support.files import PathLike
from swarm_env.tracked_room import TrackedRoom
from swarm_env.vehicles import vehicle_of

_NOT_SIMULATED = {
    **dict.fromkeys(("position_noise", "velocity_noise", "dropout", "delay", "noise", "wind"), 0),
    **{"occlusion": False, "on_collision": "continue", "reference": None, "residual": False},
}
_N_OTHERS = 8  # bodies that may be tracked, if their radii are not given
_PAUSE = 2.0  # seconds between calls, after which the filter starts anew
_PERIODS = 16  # the latest, from which the rate is judged
_STEP_FACTOR = 1.2  # between the steps that the policy may plan for
_STRAYS = 0.5  # the share of its thrust by which a lost drone may depart from its prediction
_MOST_BIAS = 0.3  # the share of its thrust that may go to cancel a steady error


class _Options(Checked):
    case: int = Field(ge=0)
    coast_time: NonNegative
    latency: float = Field(ge=0, le=1)
    tracker_noise: Positive
    other_radii: tuple[Positive, ...] | None


class Setpoints(NamedTuple):
    """What to send to each drone, in the world's axes. The first three are (drones, 3).

    Attributes:
        accelerations: The thrust to hold until the next call, as an acceleration without gravity.
        velocities: What that gives after one step of the policy.
        positions: Where the drone is expected to be while this command holds.
        lost: Which drones had no position in this call, (drones,).
    """

    accelerations: np.ndarray
    velocities: np.ndarray
    positions: np.ndarray
    lost: np.ndarray


class Controller:
    """Times and tracked positions in, setpoints out. Nothing here has flown on hardware.

    It holds a Kalman filter, the scene's routes or plan, the policy, the estimator and the safety
    filter. It adds no simulated noise, and its drones see all round. They are the `drone` vehicle,
    in metres and seconds, unless the scene or the settings name `acceleration`.

    Args:
        policy: Anything that `make` takes.
        scene: A `Scene` or its file, with a start and a goal for each drone.
        shield: Pass the policy's actions through the safety filter.
        estimator: Look ahead by the drone's lags.
        case: Which of the scene's cases gives the first goals.
        coast_time: Seconds for which a lost drone flies on by dead reckoning, while the others
            give it more room. After that it is told to stop, and counts as an obstacle.
        latency: Seconds from a measurement until its setpoints take effect.
        tracker_noise: The standard deviation of a measured position.
        other_radii: Of the tracked bodies that it does not command. By default there may be eight,
            each of `agent_radius`.
        **settings: Any of the scene's settings, but those of simulated noise.
    """

    def __init__(
        self,
        policy: PolicyLike,
        scene: PathLike | Scene,
        *,
        shield: bool = True,
        estimator: bool = True,
        case: int = 0,
        coast_time: float = 0.5,
        latency: float = 0.0,
        tracker_noise: float = 0.001,
        other_radii: Sequence[float] | None = None,
        **settings: Any,
    ) -> None:
        asked = {"case": case, "coast_time": coast_time, "latency": latency}
        asked |= {"tracker_noise": tracker_noise}
        self._options = check(_Options, {**asked, "other_radii": other_radii}, "argument")
        found, radii = task_or_scene(scene, settings), self._options.other_radii
        if not isinstance(found, Scene):
            raise InputError(f"A controller needs a scene or its file, and {found.name} is a task.")
        usual = {"vehicle": found.given.get("vehicle", "drone"), "vision_half_angle": 180}
        given = usual | settings | _NOT_SIMULATED | {"shield": shield, "estimator": estimator}
        self._room = room = TrackedRoom(
            found, case, _N_OTHERS if radii is None else len(radii), given
        )
        if not room.settings.has_inertia or room.settings.axes_that_are("periodic").any():
            raise InputError("A controller needs vehicle='drone', in a room that is not periodic.")
        others = [room.settings.agent_radius] * _N_OTHERS if radii is None else radii
        self._radii, self._count = np.concatenate([room.radii, others]), len(room.radii)
        self._model, self._shortest_step = self._new_model(), room.settings.dt
        self._named, self._policy = policy, make(policy, room)

        starts = np.pad(room.positions[0], [(0, len(others)), (0, 0)])
        self._estimate = Estimate.unknown(starts, self._model)
        self._unseen = np.where(np.arange(len(starts)) < self._count, 0, np.inf)  # seconds
        self._commands: list[tuple[float, np.ndarray]] = [(-math.inf, np.zeros(starts.shape))]
        self._periods: deque[float] = deque(maxlen=_PERIODS)
        self._time: float | None = None
        self._steps, self._heights = 0.0, np.full(self._count, np.nan)
        self._actions(room.look())  # which compiles all, before anything is in the air
        tell_of_restart(self._policy, room, np.ones(1, bool))

    @property
    def goals(self) -> np.ndarray:
        """(drones, 3)."""
        return self._room.goals[0].copy()

    def set_goals(self, goals: Any) -> None:
        """Give new `goals`, (drones, 3), and plan the ways there. One in a wall is refused."""
        self._room.new_goals(goals)

    def step(self, seconds: float, positions: Any, velocities: Any = None) -> Setpoints:
        """Take in a measurement, at any rate. A call that is refused changes nothing.

        Args:
            seconds: When it was taken, by any clock that does not run backwards.
            positions: A row for each drone, (drones, 3), and then for any other tracked bodies,
                which count as obstacles. A row of NaN is one that is lost.
            velocities: The same rows, if they are known.

        Returns:
            The setpoints.
        """
        period, room = self._period_to(seconds), self._room
        rows = self._count, len(self._radii), room.settings.planar
        measured = within_reach(as_rows("positions", positions, *rows), room)
        is_seen = ~np.isnan(measured).any(axis=1)
        estimate = self._predicted(float(seconds), period, is_seen)
        estimate = estimate.corrected(POSITION, measured, self._model.noise)
        if velocities is not None:
            given = np.where(is_seen[:, None], as_rows("velocities", velocities, *rows), np.nan)
            if (too_fast := lengths(given) > 20 * room.settings.max_speed)[: self._count].any():
                raise InputError(f"The velocity in row {too_fast.argmax()} is far above max_speed.")
            estimate = estimate.corrected(VELOCITY, given, 0.01 * room.settings.max_speed)

        unseen = np.where(is_seen, 0, self._unseen + period)
        periods = deque([*self._periods, period][: len(self._periods) + (0 < period < _PAUSE)])
        self._fit_step_to(periods)
        steps, begins = self._steps + period / room.settings.dt, seconds + self._options.latency
        ahead = self._flown(estimate, float(seconds), begins)
        commands, final = self._decide(ahead, unseen, int(steps))

        self._estimate, self._unseen, self._time, self._steps = estimate, unseen, seconds, steps
        self._periods = deque(periods, _PERIODS)
        in_force = max(k for k, (since, _) in enumerate(self._commands) if since <= seconds)
        self._commands = [*self._commands[in_force:], (begins, commands)]
        return self._setpoints(ahead, commands, final, measured)

    def _new_model(self) -> Model:
        settings, vehicle = self._room.settings, vehicle_of(self._room.settings)
        is_drone = (np.arange(len(self._radii)) < self._count)[:, None]
        agility = np.where(is_drone[:, 0], 1, 4) * settings.max_acceleration  # of unknown intent
        motion = is_drone * np.array(vehicle.lags), is_drone * vehicle.friction, agility
        return Model(*motion, settings.max_speed, self._options.tracker_noise)

    def _period_to(self, seconds: float) -> float:
        if not isinstance(seconds, Real) or not math.isfinite(seconds):
            raise InputError(f"The time must be a finite number of seconds, not {shown(seconds)}.")
        if self._time is not None and seconds < self._time:
            raise InputError(f"The clock ran backwards, from {self._time} to {seconds}.")
        return 0.0 if self._time is None else float(seconds - self._time)

    def _predicted(self, seconds: float, period: float, is_seen: np.ndarray) -> Estimate:
        """One that is back after long is not where the model has it, and that is no velocity."""
        estimate, model = self._estimate, self._model
        if period < _PAUSE:
            estimate = self._flown(estimate, seconds - period, seconds).aged(period, model)
        is_back = is_seen & (self._unseen > self._options.coast_time)
        return estimate.restarted(is_back | (period >= _PAUSE), model)

    def _flown(self, estimate: Estimate, start: float, end: float) -> Estimate:
        """Under each command, for as long as it was in force."""
        ends = [since for since, _ in self._commands[1:]] + [math.inf]
        for (since, commands), until in zip(self._commands, ends, strict=True):
            if (held := min(until, end) - max(since, start)) > 0:
                estimate = estimate.flown(commands, held, self._model)
        return estimate

    def _fit_step_to(self, periods: Sequence[float]) -> None:
        """The policy and the shield must know how long a command is held, if that is over `dt`."""
        usual = sorted(periods)[3 * len(periods) // 4] if periods else 0.0
        needed, step = max(usual, self._shortest_step), self._room.settings.dt
        if needed > 1.05 * step or needed < step / _STEP_FACTOR**2:
            rungs = math.ceil(math.log(needed / self._shortest_step, _STEP_FACTOR))
            self._room.set_step(self._shortest_step * _STEP_FACTOR**rungs)
            self._policy = make(self._named, self._room)

    def _actions(self, observations: np.ndarray) -> np.ndarray:
        room = self._room
        asked = self._policy(observations), observations.shape[:2]
        actions = as_commands(*asked, room.settings.continuous_actions, room._name)
        return _limited(room.to_world(room.made_safe(actions).clip(-1, 1))[0], 1.0)

    def _decide(
        self, now: Estimate, unseen: np.ndarray, step: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The commands of all bodies, and the velocities that they give the drones."""
        room, count, coast = self._room, self._count, self._options.coast_time
        settings, is_flown = room.settings, unseen[:count] <= coast
        thrust, dt, drag = settings.max_acceleration, settings.dt, self._model.drag[:count]
        radii = self._radii + _STRAYS * thrust * np.minimum(unseen, coast) ** 2 / 2
        radii[count:] *= unseen[count:] <= coast
        motion = np.array([*now.state[:BIAS], now.accelerations(self._model)])
        pushes = thrust * self._actions(room.show(step, motion, radii, is_flown))

        velocities = (motion[1] + self._model.lags * motion[2])[:count] * settings.axes
        coasting = velocities * np.maximum(1 - drag * dt, 0)
        wanted = _limited(coasting + pushes * dt, room.max_speeds[0]) * is_flown[:, None]
        pushes = _limited((wanted - coasting) / dt, thrust)
        commands = np.zeros(now.thrust.shape)
        commands[:count] = pushes - _limited(now.state[BIAS, :count], _MOST_BIAS * thrust)
        commands[:count] = _limited(commands[:count] * settings.axes, thrust)
        gained = (pushes - drag * now.state[VELOCITY, :count]) * dt
        return commands, _limited(now.state[VELOCITY, :count] + gained, room.max_speeds[0])

    def _setpoints(
        self, now: Estimate, commands: np.ndarray, velocities: np.ndarray, measured: np.ndarray
    ) -> Setpoints:
        count, settings = self._count, self._room.settings
        half_period = sum(self._periods) / max(2 * len(self._periods), 1)
        positions = (now.state[POSITION] + now.state[VELOCITY] * half_period)[:count]
        if settings.planar:  # each holds the height at which it was first seen
            self._heights = np.where(np.isnan(self._heights), measured[:count, 2], self._heights)
            positions[:, 2] = np.nan_to_num(self._heights)
        is_lost = np.isnan(measured[:count]).any(axis=1)
        return Setpoints(commands[:count].copy(), velocities * settings.axes, positions, is_lost)


def _limited(vectors: np.ndarray, longest: Any) -> np.ndarray:
    return vectors * (longest / np.maximum(lengths(vectors), longest))[:, None]
