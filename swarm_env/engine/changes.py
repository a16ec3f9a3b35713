"""Changing the settings of an environment that exists, as a curriculum does."""

import difflib
from collections.abc import Mapping
from typing import Any

from swarm_env.episodes.placing import count_shapes
from swarm_env.episodes.starts import try_layout
from swarm_env.errors import InputError, unknown
from swarm_env.presets import settings_for
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings
from swarm_env.tasks.base import Task

# A task's own settings may change too.
CHANGEABLE = (
    *("max_cycles", "goal_radius", "personal_space", "reward_weights", "noise", "friction"),
    *("max_speed", "max_acceleration", "max_turn_rate", "vision_range", "vision_half_angle"),
    *("obstacle_speed", "obstacle_radius", "size", "wind", "gustiness", "gust_time"),
    *("occlusion", "dropout", "position_noise", "velocity_noise"),
)
_ARGUMENTS = "task", "n_worlds", "observation_layout", "others", "control", "max_episode_steps"


def changed(task: Task, built: Settings, now: Settings, changes: Mapping[str, Any]) -> Settings:
    """The settings after some changes, if an environment that was `built` so can take them."""
    overrides = {**dict(now), **changes}
    if isinstance(changes.get("reward_weights"), Mapping):
        overrides["reward_weights"] = {**now.reward_weights, **changes["reward_weights"]}
    new = settings_for(task, overrides)
    names = [name for name, value in new if value != getattr(now, name)]
    if set(names) <= {"reward_weights"}:
        return new
    resized = task.size(new) != task.size(now)
    for name in names:
        moves_edges = name == "size" and not now.axes_that_are("open")[now.axes > 0].all()
        if moves_edges or (name not in CHANGEABLE and (name in Settings.model_fields or resized)):
            raise InputError(f"{name} cannot change in this environment. Make a new one.")
    layout = ObservationLayout.of(now).slots
    if (layout.bounds(new)[1] > layout.bounds(built)[1]).any():
        raise InputError(
            f"That {' and '.join(names)} would leave the observation space. Make the environment "
            "with the greatest value, and lower it from there."
        )
    if count_shapes(try_layout(task, new)) != count_shapes(try_layout(task, now)):
        raise InputError(f"{names[0]} cannot change in this environment. Make a new one.")
    return new


class _Setting:
    """Reads one setting. A `__getattr__` would do, but slows every other attribute of the step."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, _: type) -> Any:
        settings = None if env is None else env._settings_so_far()
        if settings is None or self._name not in type(settings).model_fields:
            raise AttributeError(f"This environment has no attribute {self._name!r}.")
        return getattr(settings, self._name)


def expose(kind: type[Settings]) -> None:
    """Make these settings readable as attributes of the environments that have them."""
    for name in kind.model_fields.keys() - vars(SettingsAsAttributes).keys():
        setattr(SettingsAsAttributes, name, _Setting(name))


class SettingsAsAttributes:
    """A mixin by which `env.goal_radius` reads a setting, and assigning changes it or raises."""

    def change_settings(self, **changes: Any) -> None:
        raise NotImplementedError

    def _settings_so_far(self) -> Settings | None:
        """The present settings, or None until the constructor has made them."""
        raise NotImplementedError

    def __dir__(self) -> list[str]:
        """The names but for the settings, which `settings` lists, and which would bury the rest."""
        names = super().__dir__()
        return [n for n in names if not isinstance(vars(SettingsAsAttributes).get(n), _Setting)]

    def __setattr__(self, name: str, value: Any) -> None:
        settings = None if name[0] == "_" else self._settings_so_far()
        if settings is None:
            object.__setattr__(self, name, value)
            return
        names = type(settings).model_fields
        if name == "settings":
            self.change_settings(**dict(value))
        elif name in names:
            self.change_settings(**{name: value})
        elif name in _ARGUMENTS:
            raise InputError(f"{name} cannot change in this environment. Make a new one.")
        elif not hasattr(self, name) and difflib.get_close_matches(name, names, 1, 0.88):
            raise unknown("setting", name, names)
        else:
            object.__setattr__(self, name, value)
