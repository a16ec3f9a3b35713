"""What an experiment works with, and what it gives back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from baselines.evaluation.tables import markdown
from swarm_env.rendering.palette import SERIES
from swarm_env.support.files import replacing, write_text

HEADER = "source", "claim", "measured", "verdict"
_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in SERIES]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "font.size": 9,
}


@dataclass
class Claim:
    source: str
    statement: str
    measured: str
    holds: Any

    def cells(self) -> list[str]:
        verdict = "holds" if self.holds else "does not hold"
        return [self.source, self.statement, self.measured, verdict]


@dataclass
class Bench:
    folder: Path
    full: bool = False

    def runs(self, quick: int, in_paper: int) -> int:
        return in_paper if self.full else quick

    @contextmanager
    def figure(self, name: str, columns: int, height: float = 3.0, **axes: Any) -> Iterator[Any]:
        """A row of axes, saved on leaving."""
        with matplotlib.rc_context(_STYLE):
            figure = Figure(figsize=(min(11, 4 * columns + 0.5), height), layout="constrained")
            yield figure.subplots(1, columns, subplot_kw=axes)
            with replacing(self.folder / f"{name}.png") as draft:
                figure.savefig(draft, dpi=90)


Experiment = Callable[[Bench], list[Claim]]


def listing(values: Any, form: str = ".2f") -> str:
    return ", ".join(format(value, form) for value in values)


def write_claims(path: Path, claims: list[Claim]) -> None:
    write_text(path, markdown(HEADER, [claim.cells() for claim in claims]))
