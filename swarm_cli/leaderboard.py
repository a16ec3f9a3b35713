"""`swarm-env leaderboard`"""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import swarm_env
from baselines.evaluation import tables
from baselines.leaderboard.page import csv_rows, page
from baselines.leaderboard.standings import Standings, conditions_of, fly
from swarm_cli import options as o
from swarm_cli.output import notes, progress_bar
from swarm_env.support.files import write_text
from swarm_env.support.writing import check_writable, descriptor_of
from swarm_env.tasks import newest_ids


def run(
    out: Annotated[
        Path, typer.Option(readable=False, help="A Markdown file; a .png and a .csv go beside it.")
    ] = Path("leaderboard.md"),
    episodes: o.Episodes = 100,
    seed: o.Seed = 0,
    imports: o.Imports = None,
    workers: Annotated[int, typer.Option(min=1, help="Processes to play in.")] = 1,
) -> None:
    """Write a page of every policy on every level of each task's newest version."""
    from baselines.leaderboard import chart  # Matplotlib is slow to import

    check_writable(out)
    picture, sheet = _beside(out, ".png"), _beside(out, ".csv")
    check_writable(picture)
    check_writable(sheet)
    o.import_all(imports)
    jobs = []
    for task in newest_ids(swarm_env.task_names()):
        policies = o.all_policies(task)
        for condition in conditions_of(task):
            if not (condition.shield or condition.estimator):
                o.check_policies(policies, task, {"level": condition.level})
            jobs.append(partial(fly, condition, policies, episodes, seed))
    with progress_bar() as bar:
        board = list(bar.track(_results(jobs, workers, imports), len(jobs), description="Playing"))
    tables.write_csv(csv_rows(board), sheet)
    chart.save(chart.chart(board), picture)
    write_text(out, page(board, picture.name, sheet.name))
    notes.print(f"Wrote {out}, {picture} and {sheet}")


def _beside(out: Path, ending: str) -> Path:
    """The path of a file beside the output, or in the current folder if that is a pipe."""
    if descriptor_of(out) is not None or (out.exists() and not out.is_file()):
        return Path(f"leaderboard{ending}")
    return out.with_name((out.stem if out.suffix.lower() == ".md" else out.name) + ending)


def _results(
    jobs: Sequence[Callable[[], Standings]], workers: int, imports: list[str] | None
) -> Iterator[Standings]:
    if workers == 1:
        yield from (job() for job in jobs)
        return
    # The progress bar has a thread, so a fork would not be safe.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, len(jobs)), context, o.import_all, (imports,))
    try:
        yield from (future.result() for future in [pool.submit(job) for job in jobs])
    except BrokenExecutor:
        raise OSError("A worker died, perhaps for lack of memory. Try fewer --workers.") from None
    finally:
        pool.shutdown(cancel_futures=True)
