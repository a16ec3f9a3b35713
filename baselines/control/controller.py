"""A policy as the controller of real drones."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from baselines.catalogue import PolicyLike, make
from baselines.control.clock import PAUSE, Clock
from baselines.control.gating import Gate
from baselines.control.measurements import as_rows, is_far_outside, refuse_wrong_units
from baselines.control.tracker import BIAS, POSITION, VELOCITY, Estimate, Model
from swarm_env.engine.actions import as_commands
from swarm_env.errors import InputError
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
_STEP_FACTOR = 1.2  # between the steps that the policy may plan for
_STRAYS = 0.5  # the share of its thrust by which a lost drone may depart from its prediction
_MAX_BIAS = 0.3  # the share of its thrust that may go to cancel a steady error
_CATCH_UP = 1.25  # times the limits of speed and acceleration, at which a setpoint may move
_LONGEST_SINKING = 0.5  # seconds in one call, past which a height would overshoot the floor
_PLANAR_HEIGHT = 1.0  # where neither the scene nor the tracker gives one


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
        lost: Which drones had no position in this call, or one that was set aside, (drones,).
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

    Attributes:
        rejected: Which drones' rows the last call set aside, (drones,): a jump, a frozen pose or
            another drone's position.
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
        config = {"case": case, "coast_time": coast_time, "latency": latency}
        config |= {"tracker_noise": tracker_noise}
        self._options = check(_Options, {**config, "other_radii": other_radii}, "argument")
        found, radii = task_or_scene(scene, settings), self._options.other_radii
        if not isinstance(found, Scene):
            raise InputError(f"A controller needs a scene or its file, and {found.name} is a task.")
        for name in sorted(settings.keys() & _NOT_SIMULATED.keys()):
            if np.any(settings[name] != _NOT_SIMULATED[name]):
                warnings.warn(f"A controller ignores {name}: it is for simulation.", stacklevel=2)
        usual = {"vehicle": found.given.get("vehicle", "drone"), "vision_half_angle": 180}
        overrides = usual | settings | _NOT_SIMULATED | {"shield": shield, "estimator": estimator}
        self._room = room = TrackedRoom(
            found, case, _N_OTHERS if radii is None else len(radii), overrides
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
        self._clock, self._gate, self._steps = Clock(), Gate.new(len(starts)), 0.0
        self._last: Setpoints | None = None
        self.rejected = np.zeros(self._count, bool)
        heights = found.starts[case % len(found.starts), :, 2]
        self._heights = np.where(heights > 0, heights, _PLANAR_HEIGHT)  # in a planar scene
        self._descent: Any = None
        self._actions(room.look())  # which compiles all, before anything is in the air
        with suppress(InputError):
            self._new_descent()
        tell_of_restart(self._policy, room, np.ones(1, bool))

    @property
    def goals(self) -> np.ndarray:
        """The drones' present goals, (drones, 3)."""
        return self._room.goals[0].copy()

    def set_goals(self, goals: Any) -> None:
        """Give new `goals`, (drones, 3), which also ends a landing. One in a wall is refused."""
        if self._descent and self._room.settings.planar:
            raise InputError("In a planar scene, drones cannot climb again after land().")
        self._room.new_goals(goals)
        self._descent = None

    def land(self) -> None:
        """Bring all drones down, each on the nearest free floor. Call `step` until `landed`."""
        if self._descent is None:
            descent = self._new_descent()
            self._room.set_goals(descent.spots)
            self._descent = descent

    @property
    def landed(self) -> np.ndarray:
        """Which drones `land` has brought to the floor, (drones,). Stop their motors then."""
        if self._descent is None:
            return np.zeros(self._count, bool)
        return self._descent.has_landed(self._places(self._estimate)[:, 2])

    def _new_descent(self) -> Any:
        from baselines.control.descent import Descent  # SciPy is slow to import

        velocities = self._estimate.state[VELOCITY, : self._count] * self._room.settings.axes
        return Descent(self._room, self._places(self._estimate), velocities)

    def _places(self, estimate: Estimate) -> np.ndarray:
        places = estimate.state[POSITION, : self._count].copy()
        if self._room.settings.planar:
            places[:, 2] = self._heights
        return places

    def step(self, seconds: float, positions: Any, velocities: Any = None) -> Setpoints:
        """Take in a measurement, at any rate. A call that is refused changes nothing.

        Args:
            seconds: When it was taken, in seconds by any clock.
            positions: A row for each drone, (drones, 3), and then for any other tracked bodies,
                which count as obstacles. A row of NaN is one that is lost.
            velocities: The same rows, if they are known.

        Returns:
            The setpoints.
        """
        clock, room, count = self._clock.at(seconds), self._room, self._count
        shape = count, len(self._radii), room.settings.planar
        frame = as_rows("positions", positions, *shape)
        speeds = None if velocities is None else as_rows("velocities", velocities, *shape)
        if not self._clock.periods:  # later, drones may be in the air, and need their setpoints
            refuse_wrong_units(frame, speeds, room)
        gate, estimate, rows = self._filtered(clock, frame, speeds)

        unseen = np.where(rows >= 0, 0, self._unseen + clock.period)
        self._fit_step_to(clock.usual_period)
        steps = self._steps + clock.period / room.settings.dt
        begins = clock.now + self._options.latency
        ahead = self._flown(estimate, clock.now, begins)
        commands, final = self._decide(ahead, unseen, int(steps))

        if room.settings.planar:  # each holds the height at which it was first seen, until it lands
            seen = np.where(rows >= 0, frame[rows, 2], 0)[:count]
            is_first = np.isnan(self._gate.accepted[:count, 0]) & (seen != 0)
            sunk = self._heights + final[:, 2] * min(clock.period, _LONGEST_SINKING)
            self._heights = np.where(is_first, seen, sunk)
        self._clock, self._gate, self._steps = clock, gate, steps
        self._estimate, self._unseen = estimate, unseen
        in_force = max(k for k, (since, _) in enumerate(self._commands) if since <= clock.now)
        self._commands = [*self._commands[in_force:], (begins, commands)]
        self.rejected = (~np.isnan(frame).any(axis=1) & (rows != np.arange(len(rows))))[:count]
        self._last = self._setpoints(ahead, commands, final, rows[:count] < 0)
        return Setpoints(*(each.copy() for each in self._last))

    def _filtered(
        self, clock: Clock, frame: np.ndarray, velocities: np.ndarray | None
    ) -> tuple[Gate, Estimate, np.ndarray]:
        """The gate and the estimate after a frame, and the row that each body took, or −1."""
        model, gate, settings = self._model, self._gate, self._room.settings
        is_sound = np.isfinite(frame).all(axis=1) & ~is_far_outside(frame, self._room)
        frame = np.where(is_sound[:, None], frame, np.nan)
        if clock.period < PAUSE:
            estimate = self._flown(self._estimate, self._clock.now, clock.now)
            estimate = estimate.aged(clock.period, model)
        else:
            estimate = self._estimate.restarted(np.ones(len(frame), bool), model)
            gate = Gate.new(len(frame))
        gate, (rows, is_news, has_moved) = gate.judge(
            frame, estimate, self._radii, self._count, clock.period, settings.max_speed
        )
        # One that is back after long is not where the model has it, and that is no velocity.
        is_back = is_news & (self._unseen > self._options.coast_time)
        estimate = estimate.restarted(is_back | has_moved, model)
        measured = np.where(is_news[:, None], frame[rows], np.nan)
        estimate = estimate.corrected(POSITION, measured, model.noise)
        if velocities is not None:
            is_sound = (np.abs(velocities[rows]) <= 3 * settings.max_speed).all(axis=1)
            is_sound &= rows >= 0
            measured = np.where(is_sound[:, None], velocities[rows], np.nan)
            estimate = estimate.corrected(VELOCITY, measured, 0.01 * settings.max_speed)
        return gate, estimate, rows

    def _new_model(self) -> Model:
        settings, vehicle = self._room.settings, vehicle_of(self._room.settings)
        is_drone = (np.arange(len(self._radii)) < self._count)[:, None]
        agility = np.where(is_drone[:, 0], 1, 4) * settings.max_acceleration  # of unknown intent
        motion = is_drone * np.array(vehicle.lags), is_drone * vehicle.friction, agility
        return Model(*motion, settings.max_speed, self._options.tracker_noise)

    def _flown(self, estimate: Estimate, start: float, end: float) -> Estimate:
        """The estimate predicted from `start` to `end`, under the commands then in force."""
        ends = [since for since, _ in self._commands[1:]] + [math.inf]
        for (since, commands), until in zip(self._commands, ends, strict=True):
            if (held := min(until, end) - max(since, start)) > 0:
                estimate = estimate.flown(commands, held, self._model)
        return estimate

    def _fit_step_to(self, usual: float) -> None:
        """Lengthen the policy's and the shield's step to the tracker's period, if need be."""
        needed, step = max(usual, self._shortest_step), self._room.settings.dt
        if needed > 1.05 * step or needed < step / _STEP_FACTOR**2:
            rungs = math.ceil(math.log(needed / self._shortest_step, _STEP_FACTOR))
            self._room.set_step(self._shortest_step * _STEP_FACTOR**rungs)
            self._policy = make(self._named, self._room)

    def _actions(self, observations: np.ndarray) -> np.ndarray:
        room = self._room
        arguments = self._policy(observations), observations.shape[:2]
        actions = as_commands(*arguments, room.settings.continuous_actions, room._name)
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
        velocities = (motion[1] + self._model.lags * motion[2])[:count] * settings.axes
        instead = np.zeros((count, 3))  # the velocities of those that the policy does not fly
        if descent := self._descent:
            instead = descent.velocities(self._places(now), lengths(velocities), ~is_flown)
            is_flown = ~descent.has_begun
            instead[is_flown] = 0
        pushes = thrust * self._actions(room.show(step, motion, radii, is_flown))

        coasting = velocities * np.maximum(1 - drag * dt, 0)
        desired = _limited(coasting + pushes * dt, room.max_speeds[0])
        desired = np.where(is_flown[:, None], desired, instead * settings.axes)
        pushes = _limited((desired - coasting) / dt, thrust)
        commands = np.zeros(now.thrust.shape)
        commands[:count] = pushes - _limited(now.state[BIAS, :count], _MAX_BIAS * thrust)
        commands[:count] = _limited(commands[:count] * settings.axes, thrust)
        gained = (pushes - drag * now.state[VELOCITY, :count]) * dt
        final = np.where(settings.axes, now.state[VELOCITY, :count] + gained, instead)
        return commands, _limited(final, room.max_speeds[0])

    def _setpoints(
        self, now: Estimate, commands: np.ndarray, velocities: np.ndarray, is_lost: np.ndarray
    ) -> Setpoints:
        """Setpoints inside the bounds, and no farther from the last than a drone could follow."""
        count, settings, clock = self._count, self._room.settings, self._clock
        half_period = sum(clock.periods) / max(2 * len(clock.periods), 1)
        onward = now.state[VELOCITY, :count] * settings.axes * half_period
        positions = (self._places(now) + onward).clip(*settings.walls)
        if (last := self._last) is not None:
            seconds = _CATCH_UP * clock.period
            positions = _towards(last.positions, positions, self._room.max_speeds[0] * seconds)
            velocities = _towards(last.velocities, velocities, settings.max_acceleration * seconds)
        return Setpoints(commands[:count], velocities, positions, is_lost)


def _towards(start: np.ndarray, end: np.ndarray, farthest: Any) -> np.ndarray:
    return start + _limited(end - start, np.maximum(farthest, 1e-300))


def _limited(vectors: np.ndarray, longest: Any) -> np.ndarray:
    return vectors * (longest / np.maximum(lengths(vectors), longest))[:, None]
