"""Agents that are listed one by one, sorted into their cases."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from swarm_env.errors import InputError, shown
from swarm_env.scenes.readers.builder import SceneBuilder
from swarm_env.support.records import as_number


class Agent(NamedTuple):
    start: list[float]
    goal: list[float]
    radius: float | None = None
    speed: float | None = None
    case: object = None
    line: int | None = None


def case_label(case: object) -> float | str:
    """1, "1" and "1.0" are the same case."""
    number = as_number(case)
    return str(case).strip().lower() if number is None else number


def builder_of(agents: Sequence[Agent], source: object, settings: dict[str, Any]) -> SceneBuilder:
    """Numbered cases go in their order, and named ones as they come."""
    if not agents:
        raise InputError(f"{source} has no agents.")
    by_label: dict[float | str, list[Agent]] = {}
    for index, agent in enumerate(agents):
        if (agent.case is None) != (agents[0].case is None):
            raise InputError(f"{_place(source, agent, index)}: Give every agent a case, or none.")
        by_label.setdefault(case_label(agent.case), []).append(agent)
    numbered = all(isinstance(label, float) for label in by_label)
    cases = [by_label[label] for label in (sorted(by_label) if numbered else by_label)]
    for case in cases:
        if len(case) != len(cases[0]):
            raise InputError(
                f"{_place(source, case[0], agents.index(case[0]))}: All cases need as many "
                f"agents, but case {shown(case[0].case)} has {len(case)} and case "
                f"{shown(cases[0][0].case)} has {len(cases[0])}."
            )
    settings = dict(settings)
    for key, name in (("radius", "agent_radius"), ("speed", "max_speed")):
        lacking = [index for index, each in enumerate(agents) if getattr(each, key) is None]
        if len(lacking) == len(agents):
            continue
        usual = as_number(settings.get(name))
        if lacking and usual is None:
            raise InputError(
                f"{_place(source, agents[lacking[0]], lacking[0])}: This agent has no {key}, and "
                f"others have. Give it one, or set one {name} for the rest."
            )
        settings[name] = [[getattr(each, key) or usual for each in case] for case in cases]
    starts = [[each.start for each in case] for case in cases]
    builder = SceneBuilder(
        source, starts, [[each.goal for each in case] for case in cases], settings
    )
    if all(each.line for each in agents):
        builder.lines = [[each.line or 0 for each in case] for case in cases]
    return builder


def _place(source: object, agent: Agent, index: int) -> str:
    return f"{source}, line {agent.line}" if agent.line else f"{source}, agent {index}"
