"""Errors that name their cause."""

import difflib
import importlib.util
from collections.abc import Iterable
from numbers import Integral

_LONGEST = 200


class InputError(ValueError):
    """An argument, setting or file cannot be used. The message names the cause.

    It is a `ValueError`, and the call that raised it changed nothing.
    """


def shown(value: object) -> str:
    """A value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest valid one."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name)[:_LONGEST].lower(), names, n=1, cutoff=0)
    advice = f"; did you mean {nearest[0]!r}?" if nearest else "."
    choices = f" Choose from: {', '.join(names)}." if 1 < len(names) <= 12 else ""
    return InputError(f"Unknown {kind} {shown(name)}{advice}{choices}")


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int, or refuse it with its range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {shown(value)}.")
    return int(value)


def require_extra(extra: str, *modules: str) -> None:
    """Say what to install if an optional dependency is missing."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ModuleNotFoundError(
                f'{module} is not installed. In the swarm-env folder, run: pip install ".[{extra}]"'
            )
