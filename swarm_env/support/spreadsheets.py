"""Cells of a CSV file that a spreadsheet shows as they are."""

import re
from typing import Any

from swarm_env.support.text import printable


def spreadsheet_cell(value: Any) -> Any:
    """A value as a cell that is no formula, also where ";" parts the cells."""
    if not isinstance(value, str):
        return value
    return re.sub(r'(^|;)(?=[\s"]*[-=+@＝＋－＠])', r"\1'", printable(value))
