"""The entry point, which turns errors into one line."""

import importlib
import io
import re
import sys
import warnings
from typing import Annotated

import typer

import swarm_env
from swarm_cli import compiling
from swarm_cli.output import notes
from swarm_env.support.text import printable

# Each is a module with a function `run`.
_COMMANDS = (
    "tasks evaluate sweep render trajectories train export tune leaderboard suite reproduce "
    "dataset benchmark"
)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name in _COMMANDS.split():
    _run = importlib.import_module(f"swarm_cli.{_name}").run
    app.command(_name, short_help=_run.__doc__.partition("\n")[0])(_run)


@app.callback(invoke_without_command=True)
def _about(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """A 3D swarm collision-avoidance environment for reinforcement learning."""
    if version or context.invoked_subcommand is None:
        print(f"swarm-env {swarm_env.__version__}" if version else context.get_help())
        raise typer.Exit


def _with_ray_address(arguments: list[str]) -> list[str]:
    """The arguments, with a value for a bare --ray: Typer has no optional values."""
    filled = []
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        names_cluster = following in ("auto", "local") or ":" in following
        bare = argument == "--ray" and (following.startswith("-") or not names_cluster)
        filled.append("--ray=local" if bare else argument)
    return filled


def main(arguments: list[str] | None = None) -> int:
    arguments = _with_ray_address(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Greek letter must not stop an ASCII terminal
        sys.stdout.reconfigure(errors="replace")
    try:
        with compiling.watched(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: notes.print(f"Warning: {message}")
            return app(arguments, prog_name="swarm-env", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except (swarm_env.InputError, ImportError, OSError, MemoryError) as error:
        problem = str(error) or type(error).__name__
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's usage errors have it
            raise
        problem = error.format_message()
    print("Error:", printable(re.sub(r"\s*\n\s*", " ", problem.strip())), file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
