"""The worlds of LSC-DR (Park et al.): a row for each box, with its centre and then its sides."""

import re
from pathlib import Path

import numpy as np

from swarm_env.errors import InputError, shown
from swarm_env.maps.map import FARTHEST, MAX_BOXES, Map, map_of
from swarm_env.support.delimited import check_decimal_marks, split_rows
from swarm_env.support.records import as_number
from swarm_env.support.text import plain_spaces, read_text


def read_lsc_world(path: Path, resolution: float | None) -> Map:
    if resolution is not None:
        raise InputError(f"{path} holds boxes and no cells, so it takes no map_resolution.")
    lines = plain_spaces(read_text(path)).split("\n")
    if len(lines) - lines.count("") > MAX_BOXES:
        raise InputError(f"{path} is too long: a map has {MAX_BOXES:,} boxes at most.")
    sample = next((line.strip() for line in lines if re.match(r'[\s"]*[-+−.\d]', line)), "")
    delimiter = next((each for each in ";\t|," if each in sample), " ")
    rows = list(split_rows(lines, 0, delimiter, path))
    if not rows:
        raise InputError(f"{path} holds no boxes.")
    boxes = np.array([_box(cells, f"{path}, line {line}") for line, cells in rows])
    check_decimal_marks(rows, list(range(6)), delimiter, path)
    return map_of(boxes.reshape(-1, 2, 3), path)


def _box(cells: list[str], place: str) -> list[float]:
    numbers = [as_number(cell.replace(",", ".")) for cell in cells[:6]]
    box = [each for each in numbers if each is not None]
    if len(box) != 6 or any(cells[6:]):
        raise InputError(
            f"{place}: LSC's world has no header, and each row is six numbers, a box's centre and "
            f"then its sides, not {shown(cells)}."
        )
    if min(box[3:]) < 1e-6 or max(map(abs, box)) > FARTHEST:
        raise InputError(
            f"{place}: A box needs sides above 0, and numbers within ±{FARTHEST:g}, not {box}."
        )
    return box
