"""YAML as plain values, in bounded time and memory."""

from pathlib import Path
from typing import Any

import yaml

from swarm_env.errors import InputError, shown
from swarm_env.support.text import plain_spaces, read_text

MAX_BYTES = 2**20
DEEPEST = 32
MAX_VALUES = 100_000  # with every alias written out


class Table(dict[Any, Any]):
    line: int | None = None


class _Loader(yaml.SafeLoader):
    """Counts what it composes. Numbers stay text, since YAML reads 1e-3 as text and 010 as 8."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._deepest = self._count = 0
        self._extents: dict[int, tuple[int, int]] = {}  # of each finished node: values, height

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias, before, outer = self.check_event(yaml.AliasEvent), self._count, self._deepest
        self._depth += 1
        self._deepest = self._depth
        self._grow(1, 0)
        node = super().compose_node(parent, index)
        if not is_alias:
            self._extents[id(node)] = self._count - before, self._deepest - self._depth
        elif id(node) in self._extents:
            self._grow(*self._extents[id(node)])
        else:
            raise InputError("has an alias that holds itself.")
        self._depth, self._deepest = self._depth - 1, max(outer, self._deepest)
        return node

    def _grow(self, values: int, height: int) -> None:
        self._count, self._deepest = self._count + values, self._depth + height
        if self._deepest > DEEPEST:
            raise InputError(f"is nested more than {DEEPEST} deep.")
        if self._count > MAX_VALUES:
            raise InputError(f"holds more than {MAX_VALUES:,} values, its aliases counted.")

    def table(self, node: Any) -> Table:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    line = key.start_mark.line + 1
                    raise InputError(f"has the key {shown(key.value)} twice, in line {line}.")
                seen.add(key.value)
        table = Table(self.construct_mapping(node, deep=True))
        table.line = node.start_mark.line + 1
        return table


_Loader.add_constructor("tag:yaml.org,2002:map", _Loader.table)
for _kind in ("int", "float", "bool", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", _Loader.construct_yaml_str)


def read_yaml(path: Path) -> Any:
    text = plain_spaces(read_text(path, MAX_BYTES))
    try:
        return yaml.load(text, _Loader)
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = " Use spaces, not tabs." * ("'\\t'" in str(error.problem))
        problem = ", ".join(filter(None, (error.context, error.problem)))[:200]
        raise InputError(f"{path}{line}: It is not valid YAML: {problem}.{advice}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not valid YAML: {str(error).splitlines()[0]}.") from None
