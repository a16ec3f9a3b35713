"""`swarm-env render`"""

import os
from pathlib import Path
from typing import Annotated

import typer

import baselines
import swarm_env
from swarm_cli import options as o
from swarm_cli.output import notes, progress_bar, waiting
from swarm_env.engine.footprint import require_memory_for
from swarm_env.presets import settings_for
from swarm_env.rendering import SIZE
from swarm_env.rendering.export import Style, check_request, panels_of
from swarm_env.rendering.outputs.films import check_gif_delay
from swarm_env.rendering.recording import bytes_to_record
from swarm_env.scenes import is_scene_file
from swarm_env.settings import Settings
from swarm_env.support.writing import check_writable


def run(
    task: Annotated[
        str | None,
        typer.Argument(help="As for evaluate, a .npz recording, or a folder of trajectories."),
    ] = None,
    policy: o.Policies = None,
    out: Annotated[
        Path | None,
        typer.Option(
            readable=False,
            help="A .gif, .mp4, .png, .svg, .pdf, .html, .csv or .npz; TASK.gif by default.",
        ),
    ] = None,
    window: Annotated[bool, typer.Option("--window", help="Watch in a window.")] = False,
    seed: o.FirstEpisode = 0,
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
    privileged: o.Privileged = False,
    tuned: o.Tuned = True,
    parameters: o.Parameters = None,
    focus: Annotated[int, typer.Option(min=0, help="The agent whose field of view is shown.")] = 0,
    cone: Annotated[bool, typer.Option(help="Show that agent's field of view.")] = True,
    view: Annotated[
        str, typer.Option(help="With first-person, also show what that agent's policy is given.")
    ] = "outside",
    theme: Annotated[str | None, typer.Option(help="dark, or light for a paper's figure.")] = None,
    colour: Annotated[
        str | None, typer.Option(help="Of a light figure's arrows: heading, speed, group or state.")
    ] = None,
    trail: Annotated[int | None, typer.Option(min=0, help="Steps that a trail shows.")] = None,
    speed: Annotated[float, typer.Option(help="Of a film, as a multiple of real time.")] = 1.0,
    width: Annotated[int, typer.Option(help="Of one panel, in pixels.")] = SIZE[0],
    height: int = SIZE[1],
    every: Annotated[int, typer.Option(min=1, help="Steps for each frame of a film.")] = 1,
) -> None:
    """Draw an episode of `gyroscopic` (`pilot` in a scene), or of named policies side by side."""
    o.import_all(imports)  # a tuning file may name their rules
    policies = o.listed(policy)
    task, map_file, defaults = o.as_tuned(task, policies, map_file)
    usual = "pilot" if is_scene_file(task) else "gyroscopic"
    policies, size = policies or [usual], (width, height)
    path = out or Path(f"{Path(os.path.abspath(task)).stem}.gif")
    style = Style(view, theme, colour, trail, speed)
    ending, writes = check_request(path, len(policies), size, style), out or not window
    shown = focus if cone or view != "outside" else None
    if writes:
        check_writable(path)
    if window:
        from swarm_env.rendering.outputs.window import NO_DISPLAY, has_display

        if not has_display():
            raise swarm_env.InputError(NO_DISPLAY)
    if recorded := _recording_at(task):
        if policy or map_file or sets or config or parameters or privileged or not tuned or seed:
            raise swarm_env.InputError("A recording has its own policy and settings.")
        recordings = [swarm_env.Recording.load(recorded)]
    else:
        found, settings = o.task_and_settings(task, sets, config, imports, map_file, defaults)
        resolved = settings_for(found, settings)
        if not policy and usual not in o.all_policies(found, resolved.observation):
            policies = ["learned"]  # which may be shipped for this observation
        _check_episodes(resolved, len(policies), shown)
        if writes and ending == ".gif":
            check_gif_delay(resolved.dt * min(every, resolved.max_cycles) / speed)
        options = o.rule_options(privileged, tuned, parameters)
        o.check_policies(policies, found, settings, **options)
        o.suggest_estimator(found, settings)
        asked = {**options, **settings}
        with progress_bar() as bar:
            flying = bar.track(policies, description="Playing")
            recordings = [baselines.record(each, found, seed, **asked) for each in flying]
    if writes:
        with waiting("Drawing"):
            swarm_env.render(
                recordings, path, focus=shown, size=size, every=every, **style._asdict()
            )
        notes.print(f"Wrote {path.absolute()}")
    if window:
        from swarm_env.rendering.outputs.window import play

        play(panels_of(recordings, shown, style), size, speed)


def _recording_at(task: str) -> str | Path | None:
    """A task's name wins over a folder of that name."""
    if not os.path.isdir(task) or task in swarm_env.task_names():
        return task if task.lower().endswith(".npz") else None
    from baselines.trajectories.folder import RECORDING

    return Path(task, RECORDING)


def _check_episodes(settings: Settings, count: int, focus: int | None) -> None:
    from swarm_env.rendering.drawing.painter import check_focus

    check_focus(focus, settings)
    if settings.on_collision == "continue":  # or else an episode may end long before its limit
        what = f"Recording {settings.max_cycles:,} steps of {settings.n_agents:,} agents"
        require_memory_for(what, lambda each: count * bytes_to_record(each), settings)
