"""Text that people type, however their editor saved it, and names made safe to show."""

import codecs
import json
import re
import sys
import tomllib
import unicodedata
from typing import Any

from swarm_env.errors import InputError, shown
from swarm_env.support.writing import PathLike

_MAX_BYTES = 16 * 2**20
_DEEPEST = 32
_ZERO_WIDTH = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_ODD_SPACES = "\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_TO_PLAIN_SPACES = str.maketrans(_ODD_SPACES, " " * len(_ODD_SPACES), _ZERO_WIDTH)
# TOML's strings and comments. One that is never closed matches too, which keeps the search linear.
_QUOTED = re.compile(
    r"""( "{3}(?:\\.|.)*?(?:"{3,5}|\Z) | '{3}.*?(?:'{3,5}|\Z)
        | "(?:\\.|[^"\\\n])*+"? | '[^'\n]*+'? | \#[^\n]* )""",
    re.DOTALL | re.VERBOSE,
)
_ADVICE = {
    r"=\s*(True|TRUE|False|FALSE|(?i:yes|no|on|off))\s*$": "Write true or false, in lower case.",
    r"=\s*[-+]?\d+[, ']\d+": "Write a number as 1000.5, and several as [1, 2, 3].",
    r"=\s*[-+]?(\.\d|\d+\.\s*$|0\d)": "Write a number as 0.5, 5.0 or 5.",
    r"[=\[,]\s*(?!true|false)[A-Za-z]": 'Put text in quotes, as in "walled".',
    r"^\s*\w+\s*:": "Write name = value.",
}


def read_text(path: PathLike, max_bytes: int = _MAX_BYTES) -> str:
    """What a file or pipe holds, as `decode` gives it."""
    return decode(read_bytes(path, max_bytes), path)


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is too large: the limit is {max_bytes:,} bytes.")
    return data


def decode(data: bytes, source: object) -> str:
    """UTF-8, -16 or -32, or else Windows-1252, with "\\n" for any line end."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{source} is not text in a known encoding. Save it as UTF-8.")


def _encodings(data: bytes) -> tuple[str, ...]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    if b"\0" in data[:2]:
        return ("utf-16-be", "utf-32-be") if data[0] == 0 else ("utf-16-le", "utf-32-le")
    return "utf-8", "cp1252"


def plain_spaces(text: str) -> str:
    """The text, with no-break spaces made plain, and those of no width taken out."""
    return text.translate(_TO_PLAIN_SPACES)


def read_toml(path: PathLike) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Outside strings, any kind of space will do. An error shows its line and likely cause."""
    parts = _QUOTED.split(text)
    parts[::2] = map(plain_spaces, parts[::2])
    text = "".join(parts)
    # tomllib takes memory in the square of a dotted key's length.
    if re.search(rf"(\.[-\w \t]*+){{{_DEEPEST}}}", "".join(parts[::2])):
        raise _too_deep(source)
    try:
        return _bounded(tomllib.loads(text), source)
    except RecursionError:
        raise _too_deep(source) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source} is not valid TOML: {_explained(error, text)}") from None


def _explained(error: ValueError, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if not isinstance(error, tomllib.TOMLDecodeError):
        return "a number is too long."
    if place is None:
        return f"{error}."
    line = text.split("\n")[int(place[1]) - 1].strip()
    code = _QUOTED.sub("", line)
    advice = [said for pattern, said in _ADVICE.items() if re.search(pattern, code[:200])]
    if "\\" in line and re.search("Unescaped|hex value", str(error)):
        advice = ["Put a path with backslashes in single quotes."]
    if odd := re.search(r"[^ -~\t]", code):
        name = unicodedata.name(odd[0], "a control character").lower()
        advice = [f"It holds U+{ord(odd[0]):04X} ({name}); type the plain character."]
    return " ".join([f"{error}, in {shown(line)}.", *advice[:1]])


def read_json(path: PathLike) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, source: object) -> Any:
    try:
        values = json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    return _bounded(values, source)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object as a dict. A key with two values is refused, as parsers disagree on it."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value and table[key] != value:
            raise ValueError(f"the key {shown(key)} has two values")
    return table


def _bounded(value: Any, source: object, depth: int = 0) -> Any:
    """Refuse what a parser takes but later code could not: deep nesting, and vast integers."""
    if depth > _DEEPEST:
        raise _too_deep(source)
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{source} holds a number that is too long.")
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            _bounded(each, source, depth + 1)
    return value


def _too_deep(source: object) -> InputError:
    return InputError(f"{source} is nested more than {_DEEPEST} deep.")


def printable(text: str) -> str:
    """The text on one line, with control codes and undecodable bytes spelled out."""
    return text if text.isprintable() else "".join(map(_spelled_out, text))


def _spelled_out(character: str) -> str:
    if character.isprintable() or character in _ODD_SPACES + "\u200c\u200d":  # joiners are spelling
        return character
    if "\udc80" <= character <= "\udcff":
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()
