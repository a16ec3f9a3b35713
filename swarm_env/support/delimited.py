"""The rows of a CSV file, as spreadsheets and scripts save it."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from swarm_env.errors import InputError, shown

DELIMITERS = ",;\t| "
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[,.]\d{3}")

Rows = list[tuple[int, list[str]]]  # each with its line


def split_rows(
    lines: list[str], first: int, delimiter: str, path: Path
) -> Iterator[tuple[int, list[str]]]:
    # Comments are blanked and not dropped, so that lines keep their numbers.
    comment = re.compile(rf"\s*#([\s#]|[^{delimiter}]*$)")  # and not a cell such as #DIV/0!
    kept = ("" if comment.match(line) else f"{line}\n" for line in lines[first:])
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield first + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {first + reader.line_num}: {error}.") from None


def check_decimal_marks(rows: Rows, numeric: list[int], delimiter: str, path: Path) -> None:
    """Refuse mixed decimal marks, and a mark that may part thousands."""
    cells = [(line, row[index]) for line, row in rows for index in numeric]
    commas, points = ([each for each in cells if mark in each[1]] for mark in ",.")
    if commas and points:
        line, cell = min(commas, points, key=len)[0]
        raise InputError(
            f"{path}, line {line}: The table has numbers with commas and with points, such as "
            f"{shown(cell)}. Use one decimal mark, and nothing between thousands."
        )
    unusual = points if delimiter == ";" else commas
    if unusual and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in unusual):
        line, cell = unusual[0]
        whole, rest = re.split("[,.]", cell)
        raise InputError(
            f"{path}, line {line}: {shown(cell)} may be a decimal or {whole}{rest}. "
            f"Write {cell}0 for the first, or {whole}{rest}."
        )
