"""What `swarm-env tune` writes, and how a policy is named by it: FILE, or FILE:RULE.

Version 1 names a scene and a reference's weights by absolute paths, and version 2 from its folder.
"""

import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from baselines.names import factories
from baselines.rules import RULES
from baselines.rules.common.parameters import Scales, rescaled
from swarm_env.errors import InputError, unknown
from swarm_env.settings import Settings
from swarm_env.support.checked import check
from swarm_env.support.files import PathLike, anchored, check_stamp, checking, stamp, write_text
from swarm_env.support.text import read_json
from swarm_env.tasks import task_id
from swarm_env.tasks.base import Task

_KIND, _VERSION = "tuning", 2
_FILES = "scene_file", "map_file"


def split_name(policy: Any) -> tuple[str, str | None]:
    """The file, and the rule that is named after it, if any."""
    name = os.fspath(policy)
    path, _, rule = name.rpartition(":")
    return (path, rule) if os.path.isfile(path) and not os.path.exists(name) else (name, None)


def is_tuning_file(policy: Any) -> bool:
    """Whether a policy names a tuning file, by its ending or else by its first byte."""
    if not isinstance(policy, str | os.PathLike) or policy in factories:
        return False
    path = Path(split_name(policy)[0])
    if path.suffix.lower() == ".json" or not os.path.isfile(path):
        return path.suffix.lower() == ".json"
    with path.open("rb") as file:
        return file.read(1) == b"{"


class Tuning(BaseModel):
    """Paths in it lead from the current folder; in the file, from the file's."""

    task: str | None  # None for --general, whose values are in the scales of `crossing`
    scene_file: str | None = None
    map_file: str | None = None
    settings: dict[str, Any] = {}
    seed: int = 0
    generations: int | None = None
    privileged: bool = False
    rules: dict[str, dict[str, Any]]
    success: dict[str, Any] = {}

    @classmethod
    def load(cls, path: PathLike) -> Self:
        if not os.path.isfile(path):
            raise InputError(f"There is no {_KIND} file at {path}.")
        stored = read_json(path)
        check_stamp(path, stored, _KIND, _VERSION)
        with checking(path, _KIND):
            tuning = cls.model_validate(stored)
            if not tuning.rules:
                raise InputError("it holds no rule")
            for rule, values in tuning.rules.items():
                if rule not in factories:
                    raise unknown("rule", rule, factories)
                if rule in RULES:
                    check(RULES[rule].parameters_type, values, "parameter")
        folder = Path(os.path.realpath(path)).parent
        for key in _FILES:
            if name := getattr(tuning, key):
                setattr(tuning, key, os.path.normpath(folder / name))
        if (reference := tuning.settings.get("reference")) and (folder / reference).is_file():
            tuning.settings["reference"] = os.path.normpath(folder / reference)
        return tuning

    def save(self, path: PathLike) -> None:
        stored, folder = self.model_dump(), Path(os.path.realpath(path)).parent
        for key in _FILES:
            if name := stored.pop(key):
                stored[key] = _relative(name, folder)
        reference = anchored(self.settings.get("reference"))
        if reference and os.path.isabs(reference):
            stored["settings"]["reference"] = _relative(reference, folder)
        write_text(path, json.dumps(stamp(_KIND, _VERSION) | stored, indent=1) + "\n")

    def parameters(self, rule: str, settings: Settings) -> dict[str, Any]:
        if self.task is None:
            return rescaled(RULES[rule].parameters_type, self.rules[rule], Scales.of(settings))
        return self.rules[rule]

    def is_for(self, task: Task, settings: Settings) -> bool:
        """Whether it was tuned for this world. Any scene will do for another, as in a test set."""
        if self.task is None:
            return True
        same_task = self.task == task_id(task) or bool(self.scene_file and task._n_cases)
        return same_task and _holds(settings.model_dump(mode="json"), self.settings)


def _holds(whole: Any, part: Any) -> bool:
    """Whether settings hold a part. A value may stand for a list, or a list for its greatest."""
    if isinstance(part, Mapping) and isinstance(whole, Mapping):
        return all(_holds(whole.get(name), value) for name, value in part.items())
    return whole == part or isinstance(whole, list) != isinstance(part, list)


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(path), folder)).as_posix()
    except ValueError:  # on another drive
        return Path(path).name


def tuned_rule(policy: Any, task: Task, settings: Settings) -> tuple[str, dict[str, Any], bool]:
    """The rule that `policy` names, its parameters, and whether it was tuned as privileged."""
    path, rule = split_name(policy)
    tuning = Tuning.load(path)
    if rule is None and len(tuning.rules) > 1:
        names = ", ".join(f"{path}:{each}" for each in tuning.rules)
        raise InputError(f"{path} holds several rules. Name one: {names}.")
    rule = rule or next(iter(tuning.rules))
    if rule not in tuning.rules:
        raise unknown(f"rule in {path}:", rule, tuning.rules)
    if not tuning.is_for(task, settings):
        warnings.warn(
            f"{path} was tuned on {tuning.task} with the settings {tuning.settings}, so its "
            "values may not suit this world.",
            stacklevel=2,
        )
    return rule, tuning.parameters(rule, settings), tuning.privileged
