"""Taking typed values out of a file's tables, with the place of any that is wrong."""

import difflib
import math
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from swarm_env.errors import InputError, shown, unknown
from swarm_env.support.text import plain_spaces

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LONGEST_NUMBER = 100
_LABELS = "name", "id", "cid", "color", "colour", "comment", "description"  # they change nothing


def as_number(value: object) -> float | None:
    """A finite number, or the text of one, as a float; otherwise None."""
    if isinstance(value, str):
        value = plain_spaces(value).strip().replace("−", "-")
        if len(value) > _LONGEST_NUMBER or not _NUMBER.fullmatch(value):
            return None
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        with suppress(OverflowError):
            return float(value) if math.isfinite(float(value)) else None
    return None


def look_alike(name: str, names: Collection[str]) -> str | None:
    """The one of `names` that this may be a typo for."""
    return next(iter(difflib.get_close_matches(name[:100], names, 1, 0.78)), None)


class Record:
    """A table whose keys may be in any case. `place` begins each message."""

    def __init__(self, values: object, place: object, spellings: dict[str, str] | None = None):
        self.place = place
        if not isinstance(values, dict):
            raise self.error(f"Expected a table of names and values, not {shown(values)}.")
        self.values: dict[str, Any] = {}
        for typed, value in values.items():
            key = self.key_for(typed)
            key = (spellings or {}).get(key, key)
            if key in self.values:
                raise self.error(f"{shown(key)} is given twice.")
            self.values[key] = value

    @staticmethod
    def key_for(typed: object) -> str:
        return re.sub("[- ]", "_", plain_spaces(str(typed)).strip().lower())

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def error(self, problem: object) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def only(self, *keys: str) -> "Record":
        for key in self.values:
            if key not in keys:
                raise self.error(unknown("key", key, keys))
        return self

    def reading(self, *keys: str, ignored: set[str]) -> "Record":
        """Check a foreign format's keys: refuse a likely typo, and note others as `ignored`."""
        missing = [key for key in keys if key not in self.values]
        for key in sorted(self.values.keys() - {*keys, *_LABELS}):
            if missing and (meant := look_alike(key, missing)):
                raise self.error(unknown("key", key, [meant]))
            ignored.add(key)
        return self

    def get(self, key: str) -> Any:
        if key not in self:
            raise self.error(f"{key} is missing.")
        return self.values[key]

    def word(self, key: str) -> str:
        return self.key_for(self.get(key))

    def items(self, key: str) -> list[Any]:
        """A list, which is empty if it is left out."""
        value = self.values[key] if key in self else []
        if not isinstance(value, list):
            raise self.error(f"{key} must be a list, not {shown(value)}.")
        return value

    def vector(self, key: str, *lengths: int) -> list[float]:
        """A list of numbers, of one of the `lengths`, or else of any."""
        value = self.get(key)
        numbers: list[Any] = [as_number(each) for each in value] if isinstance(value, list) else []
        if not numbers or None in numbers or len(numbers) not in (lengths or [len(numbers)]):
            count = " or ".join(map(str, lengths)) + " " * bool(lengths)
            raise self.error(f"{key} must be a list of {count}numbers, not {shown(value)}.")
        return numbers

    def sizes(self, key: str, *lengths: int) -> list[float]:
        numbers = self.vector(key, *lengths)
        if min(numbers) <= 0:
            raise self.error(f"{key} must be above 0, not {numbers}.")
        return numbers

    def size(self, key: str) -> float:
        number = as_number(self.get(key))
        if number is None or number <= 0:
            raise self.error(f"{key} must be a number above 0, not {shown(self.get(key))}.")
        return number
