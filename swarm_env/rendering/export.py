"""Recordings as a file, whose ending chooses its kind."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from swarm_env.errors import InputError, shown, unknown, whole_number
from swarm_env.rendering import SIZE
from swarm_env.rendering.outputs import films
from swarm_env.rendering.outputs.table import write_table
from swarm_env.rendering.recording import Recording
from swarm_env.support.writing import PathLike, ending_of, replacing

ENDINGS = (".gif", ".mp4", ".png", ".svg", ".pdf", ".html", ".npz", ".csv")
THEMES, COLOURS = ("dark", "light"), ("state", "heading", "speed", "group")
VIEWS = "outside", "first-person"


class Style(NamedTuple):
    """The options of `render` that say how a picture looks."""

    view: str = "outside"
    theme: str | None = None
    colour: str | None = None
    trail: int | None = None
    speed: float = 1.0

    def is_light(self, ending: str) -> bool:
        return self.theme == "light" or bool(self.colour) or ending in (".svg", ".pdf")


def _check_style(style: Style, ending: str) -> None:
    for name, choices in ("view", VIEWS), ("theme", THEMES), ("colour", COLOURS):
        if getattr(style, name) not in (*choices, Style._field_defaults[name]):
            raise unknown(name, getattr(style, name), choices)
    whole_number("trail", style.trail or 0, least=0)
    if not (isinstance(style.speed, Real) and 1e-6 <= float(style.speed) <= 1e6):
        raise InputError(f"speed must be a number above 0, not {shown(style.speed)}.")
    if style.is_light(ending) and (style.theme == "dark" or style.view != "outside"):
        raise InputError("An .svg, a .pdf and a colour need the light theme and the outside view.")
    if style != Style() and ending in (".html", ".npz", ".csv"):
        raise InputError(f"A {ending} file takes no view, theme, colour, trail or speed.")


def check_request(path: PathLike, count: int, size: tuple[int, int], style: Style) -> str:
    """The file's ending, if `count` recordings can be written there."""
    ending = ending_of(path, ENDINGS)
    if count == 0 or (count > 1 and ending == ".npz"):
        raise InputError(f"A {ending} file cannot hold {count} episodes.")
    _check_style(style, ending)
    if len(size) != 2 or not all(64 <= whole_number("size", side) <= 4096 for side in size):
        raise InputError(f"Width and height must be from 64 up to 4096, not {size}.")
    if ending == ".mp4":
        films.ffmpeg_program()
    return ending


def panels_of(recordings: list[Recording], focus: int | None, style: Style) -> list[Any]:
    """The painter of each panel: the outside views, and then any first-person ones."""
    from swarm_env.rendering.drawing.first_person import FirstPerson
    from swarm_env.rendering.drawing.painter import side_by_side

    eyes = [FirstPerson(each, focus or 0) for each in recordings if style.view == "first-person"]
    outside = side_by_side(recordings, focus)
    for painter in outside:
        painter.trail = style.trail
    return [*outside, *eyes]


def render(
    recordings: Recording | Sequence[Recording],
    path: PathLike,
    *,
    focus: int | None = 0,
    size: tuple[int, int] = SIZE,
    every: int = 1,
    view: str = "outside",
    theme: str | None = None,
    colour: str | None = None,
    trail: int | None = None,
    speed: float = 1.0,
) -> None:
    """Write recordings as a video, an image, an interactive page or data.

    Args:
        recordings: One, or several to show side by side.
        path: Its ending chooses the format: .gif or .mp4; a still as .png, .svg or .pdf; .html;
            .csv (a row for each frame and agent) or .npz (one recording).
        focus: The agent whose field of view is drawn, or None.
        size: The width and height of one panel, in pixels from 64 to 4096.
        every: Steps for each frame of a video, which lasts as long all the same.
        view: With "first-person", a second panel shows what the policy of `focus` is given.
        theme: "dark", or "light" for a figure with arrows, a legend and a scale bar, as an .svg or
            a .pdf always is.
        colour: What a light figure's arrows show: "heading", "speed", "group" or "state".
        trail: The steps that trails show. By default a still has the whole paths of up to 24
            agents, and a crowd has short ones.
        speed: Of a film, as a multiple of real time.
    """
    from PIL import Image

    from swarm_env.rendering.drawing.painter import paint_all, timeline
    from swarm_env.rendering.outputs.page import page

    episodes = [recordings] if isinstance(recordings, Recording) else list(recordings)
    style, every = Style(view, theme, colour, trail, speed), whole_number("every", every)
    ending = check_request(path, len(episodes), size, style)
    if ending == ".npz":
        episodes[0].save(path)
        return
    if ending == ".csv":
        with replacing(path) as temporary:
            write_table(temporary, episodes)
        return
    painters = panels_of(episodes, focus, style)
    moments, length = timeline(painters)
    kept = moments[[*range(0, len(moments) - 1, every), -1]] / speed

    def figure_at(seconds: float) -> Any:
        from swarm_env.rendering.outputs.figure import figure_of  # Matplotlib is slow to import

        return figure_of(painters, seconds, size, colour)

    def paint(seconds: float) -> np.ndarray:
        if not style.is_light(ending):
            return paint_all(painters, seconds * speed, size)
        from swarm_env.rendering.outputs.figure import pixels_of

        return pixels_of(figure_at(seconds * speed))

    with replacing(path) as temporary:
        if ending == ".html":
            temporary.write_text(page(painters), encoding="utf-8")
        elif ending == ".gif":
            shaded = any(len(painter.solids) > 0 for painter in painters)
            films.write_gif(temporary, paint, kept, length / speed, shaded)
        elif ending == ".mp4":
            dt = min(painter.settings.dt for painter in painters)
            films.write_mp4(temporary, paint, kept, length / speed, dt / speed)
        elif style.is_light(ending):
            figure_at(length).savefig(temporary, format=ending[1:])
        elif view == "first-person":
            moment = painters[-1].times[painters[-1].busiest_frame()]
            Image.fromarray(paint_all(painters, moment, size)).save(temporary, "PNG")
        else:
            still = paint_all(painters, length, size, whole_paths=True)
            Image.fromarray(still).save(temporary, "PNG")
