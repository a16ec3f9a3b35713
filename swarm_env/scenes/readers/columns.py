"""What the headings of a table mean, in the spellings that people use."""

import re
import warnings

from swarm_env.errors import InputError, shown, unknown
from swarm_env.scenes.readers.records import look_alike
from swarm_env.support.text import plain_spaces

_ENDS = {
    "start": "start starts s 0 init initial i from source src origin begin p pos position",
    "goal": "goal goals g 1 f final end to target t dest destination",
}
_OTHERS = {
    "case": "case caseid testcase scenario scenarioid scene episode trial instance",
    "agent": "agent agentid id cid name robot robotid drone droneid index",
    "radius": "radius r rad agentradius",
    "speed": "speed prefspeed preferredspeed maxspeed topspeed vpref vmax maxvel maxvelocity",
}
_MEANINGS = {
    **{word: column for column, words in _OTHERS.items() for word in words.split()},
    **{axis: f"start_{axis}" for axis in "xyz"},
    **{
        spelling: f"{end}_{axis}"
        for end, words in _ENDS.items()
        for word in words.split()
        for axis in "xyz"
        for spelling in (word + axis, axis + word)
    },
}
_UNIT = re.compile(r"\(([^()]*)\)$|\[([^\[\]]*)\]$|[_ ](mm|cm|m|km|ft)$")
_LONGEST_HEADING = 100
MOST_COLUMNS = 1000


def _parts(heading: str) -> tuple[str, str]:
    """Its letters and digits, and its unit."""
    text = plain_spaces(heading[:_LONGEST_HEADING]).strip().lower()
    unit = _UNIT.search(text)
    name = re.sub(r"[\W_]", "", text[: unit.start()] if unit else text)
    return name, unit[unit.lastindex or 0].strip() if unit else ""


def count_places(headings: list[str]) -> int:
    """How many name a coordinate."""
    return sum("_" in _MEANINGS.get(_parts(each)[0], "") for each in headings[:MOST_COLUMNS])


def columns_of(headings: list[str], place: str) -> dict[str, int]:
    """Where each known column is."""
    if len(headings) > MOST_COLUMNS:
        raise InputError(f"{place}: A table has {MOST_COLUMNS:,} columns at most.")
    meanings = [_MEANINGS.get(_parts(each)[0]) for each in headings]
    found: dict[str, int] = {}
    for index, column in enumerate(meanings):
        if column and found.setdefault(column, index) != index and column != "agent":
            both = f"{shown(headings[found[column]])} and {shown(headings[index])}"
            raise InputError(f"{place}: The columns {both} both mean {column}.")
    spare = [each for each, column in zip(headings, meanings, strict=True) if each and not column]
    lacking = [word for word, column in _MEANINGS.items() if column not in found and word[3:]]
    for heading in spare:
        name = _parts(heading)[0]
        meant = look_alike(name, [word for word in lacking if _may_be(name, word)])
        if meant and _MEANINGS[meant] != "agent":
            raise InputError(f"{place}: {unknown('column', heading, [_MEANINGS[meant]])}")
    axes = "xyz" if {"start_z", "goal_z"} & found.keys() else "xy"
    if missing := [f"{end}_{a}" for end in _ENDS for a in axes if f"{end}_{a}" not in found]:
        raise InputError(f"{place}: There is no column {', '.join(missing)}.")
    _check_units([headings[i] for name, i in found.items() if name not in ("case", "agent")], place)
    if spare:
        warnings.warn(f"{place}: Ignoring the columns {shown(spare)}.", stacklevel=2)
    return found


def _may_be(name: str, word: str) -> bool:
    """start_vx is no typo for start_z."""
    column = _MEANINGS[word]
    return not (column.endswith("_z") and "z" not in name)


def _check_units(headings: list[str], place: str) -> None:
    units = {re.split(r"/|ps$|\s", _parts(each)[1])[0] for each in headings} - {""}
    if len(units) > 1:
        raise InputError(f"{place}: The columns are in {shown(sorted(units))}. Use one unit.")
