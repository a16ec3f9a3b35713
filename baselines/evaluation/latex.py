"""A table as LaTeX, for the package booktabs."""

import re
from collections.abc import Iterable, Sequence

from swarm_env.support.text import printable

_ESCAPES = {
    **{each: "\\" + each for each in "&%$#_{}"},
    **{each: f"{{{each}}}" for each in "[]*"},  # which would be options of the line break before
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def latex_text(name: str) -> str:
    """A name that LaTeX shows as it is."""
    return re.sub("-(?=-)", "-{}", printable(name).translate(str.maketrans(_ESCAPES)))


def latex(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The title, the header and the first column are names; other cells hold numbers."""

    def line(cells: Iterable[str]) -> str:
        return "    " + " & ".join(cells) + r" \\"

    def numbers(cell: str) -> str:
        return "--" if cell == "-" else re.sub(r"(?<!e)-", "$-$", cell)

    lines = [
        r"\begin{table}",
        r"  \centering\small",
        rf"  \caption{{{latex_text(title)}}}",
        rf"  \begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"    \toprule",
        line(map(latex_text, header)),
        r"    \midrule",
        *(line([latex_text(name), *map(numbers, others)]) for name, *others in rows),
        r"    \bottomrule",
        r"  \end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
