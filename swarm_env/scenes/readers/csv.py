"""A table with a row for each agent, as spreadsheets and scripts save it."""

import re
from pathlib import Path

from swarm_env.errors import InputError, shown
from swarm_env.scenes.places import MAX_STARTS
from swarm_env.scenes.readers.builder import SceneBuilder
from swarm_env.scenes.readers.cases import Agent, builder_of, case_label
from swarm_env.scenes.readers.columns import columns_of, count_places, unit_caveats
from swarm_env.support.delimited import DELIMITERS, Rows, check_decimal_marks, split_rows
from swarm_env.support.records import as_number
from swarm_env.support.text import plain_spaces, read_text

_MAX_TITLE_LINES = 100
_TOTALS = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?")
# A row of numbers, a line such as "radius = 0.3" or "dt;0.1", or one that states a unit.
_HOLDS_VALUES = re.compile(
    r"^(?!\s*#)([^,;\t|]*[,;\t|]){0,2}(\s*[-+]?[.\d]++([,;\t| ]|$)){4}"
    r"|(?i:radius|diameter|speed|accel|\bdt\b|\bunits?\b)[^=:,;\t]{0,20}[=:,;\t]\s*[-+.\w]"
)


def read_csv(path: Path) -> SceneBuilder:
    lines = plain_spaces(read_text(path)).split("\n")
    if len(lines) - lines.count("") > MAX_STARTS + _MAX_TITLE_LINES:
        raise InputError(f"{path} is too long: a scene has {MAX_STARTS:,} starts at most.")
    first, delimiter = _find_header(lines, path)
    lines[first] = lines[first].lstrip("# ")  # NumPy writes the header as a comment
    (_, headings), *rows = split_rows(lines, first, delimiter, path)
    header = f"{path}, line {first + 1}"
    columns, spare = columns_of(headings, header)
    rows = [(line, cells) for line, cells in rows if cells != headings]  # files joined end to end
    _check_widths(rows, headings, delimiter, path)
    numeric = {name: index for name, index in columns.items() if name not in ("case", "agent")}
    caveats = unit_caveats({name: headings[index] for name, index in numeric.items()}, header)
    check_decimal_marks(rows, list(numeric.values()), delimiter, path)
    _check_no_totals(rows, list(numeric.values()), path)
    if "agent" in columns:
        _check_no_agent_twice(rows, columns, path)
    axes, agents = "xyz" if "start_z" in columns else "xy", []
    for line, cells in rows:
        place = f"{path}, line {line}"
        row = {name: _number(cells[index], name, place) for name, index in numeric.items()}
        start, goal = ([row[f"{end}_{axis}"] for axis in axes] for end in ("start", "goal"))
        case = cells[columns["case"]] or None if "case" in columns else None
        agents.append(Agent(start, goal, row.get("radius"), row.get("speed"), case, line))
    builder = builder_of(agents, path, {})
    builder.caveats = caveats
    builder.note_ignored("columns", spare + _unnamed_columns(rows, headings))
    builder.note_ignored("lines above the header", _with_values(lines[:first]))
    return builder


def _with_values(titles: list[str]) -> list[str]:
    """A comment that explains the columns is left alone."""
    cut = (line[:1000] for line in titles)
    return [line for line in cut if _HOLDS_VALUES.search(line) and "start" not in line.lower()]


def _unnamed_columns(rows: Rows, headings: list[str]) -> list[str]:
    """The columns with no heading that hold anything, but for pandas's row numbers."""
    width = max(index for index, heading in enumerate(headings) if heading)
    blank = [index for index in range(1, width) if not headings[index]]
    return [f"number {index + 1}" for index in blank if any(cells[index] for _, cells in rows)]


def _find_header(lines: list[str], path: Path) -> tuple[int, str]:
    """The line that names the most coordinates, and what parts them."""
    counts = {
        (index, delimiter): count_places(re.split(f"[{delimiter}]+", line[:100_000]))
        for index, line in enumerate(lines[:_MAX_TITLE_LINES])
        for delimiter in DELIMITERS
    }
    # A title or a comment may name the columns too.
    best = max(counts, key=lambda at: (counts[at], at[1] != " ", lines[at[0]][:1] != "#"))
    if counts[best] < 2:
        raise InputError(
            f"{path} has no header. It needs the columns start_x, start_y, goal_x and goal_y, "
            "and may have start_z, goal_z, case, radius and speed."
        )
    return best


def _check_widths(rows: Rows, headings: list[str], delimiter: str, path: Path) -> None:
    """Refuse a row whose width is not the header's. Empty cells at its end do not count."""
    width = max(index for index, heading in enumerate(headings) if heading) + 1
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            comma = len(cells) > width and delimiter == ","
            raise InputError(
                f"{path}, line {line}: The header has {width} cells, and this row {len(cells)}: "
                f"{shown(delimiter.join(cells))}."
                + " With decimal commas, part the cells by semicolons."
                * comma
            )


def _check_no_totals(rows: Rows, numeric: list[int], path: Path) -> None:
    for line, cells in rows[-3:]:
        for index, cell in enumerate(cells):
            if index not in numeric and _TOTALS.fullmatch(cell):
                raise InputError(f"{path}, line {line}: The row {shown(cell)} is no agent.")


def _check_no_agent_twice(rows: Rows, columns: dict[str, int], path: Path) -> None:
    seen: dict[tuple[object, object], int] = {}
    for line, cells in rows:
        agent, case = cells[columns["agent"]], cells[columns["case"]] if "case" in columns else ""
        if agent and (first := seen.setdefault((case_label(case), agent), line)) != line:
            advice = "" if "case" in columns else " Several cases need a column named case."
            raise InputError(
                f"{path}, line {line}: The agent {shown(agent)} is in line {first} too.{advice}"
            )


def _number(cell: str, name: str, place: str) -> float:
    number = as_number(cell.replace(",", "."))
    if number is None:
        raise InputError(
            f"{place}: {name} must be a number, not {shown(cell) if cell else 'empty'}."
        )
    if number <= 0 and name in ("radius", "speed"):
        raise InputError(f"{place}: {name} must be above 0, not {cell}.")
    return number
