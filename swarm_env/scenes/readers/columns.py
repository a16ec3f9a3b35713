"""What the headings of a table mean, in the spellings that people use."""

import re

from swarm_env.errors import InputError, shown, unknown
from swarm_env.support.records import look_alike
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
_WHOLE_SPEEDS = "kn", "kt", "kts", "knot", "knots", "kmh"
_LONGEST_HEADING = 100
MAX_COLUMNS = 1000


def _name_and_unit(heading: str) -> tuple[str, str]:
    """A column's name, cut to its letters and digits, and the unit that its heading gives."""
    text = plain_spaces(heading[:_LONGEST_HEADING]).strip().lower()
    unit = _UNIT.search(text)
    name = re.sub(r"[\W_]", "", text[: unit.start()] if unit else text)
    return name, unit[unit.lastindex or 0].strip() if unit else ""


def count_places(headings: list[str]) -> int:
    """How many name a coordinate."""
    return sum("_" in _MEANINGS.get(_name_and_unit(each)[0], "") for each in headings[:MAX_COLUMNS])


def columns_of(headings: list[str], place: str) -> tuple[dict[str, int], list[str]]:
    """The index of each known column, and the headings of the others."""
    if len(headings) > MAX_COLUMNS:
        raise InputError(f"{place}: A table has {MAX_COLUMNS:,} columns at most.")
    meanings = [_MEANINGS.get(_name_and_unit(each)[0]) for each in headings]
    found: dict[str, int] = {}
    for index, column in enumerate(meanings):
        if column and found.setdefault(column, index) != index and column != "agent":
            both = f"{shown(headings[found[column]])} and {shown(headings[index])}"
            raise InputError(f"{place}: The columns {both} both mean {column}.")
    spare = [each for each, column in zip(headings, meanings, strict=True) if each and not column]
    lacking = [word for word, column in _MEANINGS.items() if column not in found and word[3:]]
    for heading in spare:
        name = _name_and_unit(heading)[0]
        meant = look_alike(name, [word for word in lacking if _may_be(name, word)])
        if meant and _MEANINGS[meant] != "agent":
            raise InputError(f"{place}: {unknown('column', heading, [_MEANINGS[meant]])}")
    axes = "xyz" if {"start_z", "goal_z"} & found.keys() else "xy"
    if missing := [f"{end}_{a}" for end in _ENDS for a in axes if f"{end}_{a}" not in found]:
        raise InputError(f"{place}: There is no column {', '.join(missing)}.")
    return found, spare


def _may_be(name: str, word: str) -> bool:
    """Whether a heading may be a typo for a word: start_vx is none for start_z."""
    column = _MEANINGS[word]
    return not (column.endswith("_z") and "z" not in name)


def unit_caveats(headings: dict[str, str], place: str) -> list[str]:
    """Warnings about the columns' units. Mixed units are refused, as nothing is converted."""
    lengths = {}
    for column, heading in headings.items():
        length, *time = re.split(
            r"\s*(?:/|\sper\s|\s|p(?=s$|h$))\s*", _name_and_unit(heading)[1], maxsplit=1
        )
        lengths[column] = "m" if re.fullmatch("met(re|er)s?", length) else length
        by_the_second = all(re.fullmatch(r"s(ec(ond)?)?(\^?[-−]1|⁻¹)?", each) for each in time)
        if column == "speed" and (not by_the_second or length in _WHOLE_SPEEDS):
            raise InputError(f"{place}: {shown(heading)} must be in lengths per second.")
    units = set(lengths.values()) - {""}
    if len(units) > 1:
        raise InputError(f"{place}: The columns are in {shown(sorted(units))}. Use one unit.")
    unstated = [column for column in (*headings, "radius") if not lengths.get(column)]
    if units - {"m"} and unstated:
        taken = ", ".join(dict.fromkeys(unstated))
        return [f"Nothing is converted from {shown(*units)}, which is also the unit of {taken}."]
    return []
