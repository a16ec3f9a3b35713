"""Recordings as a file, whose ending chooses its kind."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from swarm_env.errors import InputError, unknown, whole_number
from swarm_env.rendering import SIZE
from swarm_env.rendering.outputs import films
from swarm_env.rendering.outputs.table import write_table
from swarm_env.rendering.recording import Recording
from swarm_env.support.writing import PathLike, ending_of, replacing

ENDINGS = (".gif", ".mp4", ".png", ".html", ".npz", ".csv")
VIEWS = "outside", "first-person"


def check_request(path: PathLike, count: int, size: tuple[int, int], view: str = "outside") -> str:
    """The file's ending, if `count` recordings can be written there."""
    ending = ending_of(path, ENDINGS)
    if count == 0 or (count > 1 and ending == ".npz"):
        raise InputError(f"A {ending} file cannot hold {count} episodes.")
    if view not in VIEWS:
        raise unknown("view", view, VIEWS)
    if view != "outside" and ending not in (".gif", ".mp4", ".png"):
        raise InputError(f"The {view} view is for a .gif, .mp4 or .png file, and the window.")
    if len(size) != 2 or not all(64 <= whole_number("size", side) <= 4096 for side in size):
        raise InputError(f"Width and height must be from 64 up to 4096, not {size}.")
    if ending == ".mp4":
        films.ffmpeg_program()
    return ending


def panels_of(recordings: list[Recording], focus: int | None, view: str) -> list[Any]:
    """The painter of each panel: the outside views, and then any first-person ones."""
    from swarm_env.rendering.drawing.first_person import FirstPerson
    from swarm_env.rendering.drawing.painter import side_by_side

    eyes = [FirstPerson(each, focus or 0) for each in recordings if view == "first-person"]
    return [*side_by_side(recordings, focus), *eyes]


def render(
    recordings: Recording | Sequence[Recording],
    path: PathLike,
    *,
    focus: int | None = 0,
    size: tuple[int, int] = SIZE,
    every: int = 1,
    view: str = "outside",
) -> None:
    """Write recordings as a video, an image, an interactive page or data.

    Args:
        recordings: One, or several to show side by side.
        path: Its ending chooses the format: .gif, .mp4, .png (the whole paths), .html, .csv
            (a row for each frame and agent) or .npz (one recording).
        focus: The agent whose field of view is drawn, or None.
        size: The width and height of one panel, in pixels from 64 to 4096.
        every: Steps for each frame of a video, which plays in real time all the same.
        view: With "first-person", a second panel shows what the policy of `focus` is given.
    """
    from PIL import Image

    from swarm_env.rendering.drawing.painter import paint_all, timeline
    from swarm_env.rendering.outputs.page import page

    episodes = [recordings] if isinstance(recordings, Recording) else list(recordings)
    ending, every = check_request(path, len(episodes), size, view), whole_number("every", every)
    if ending == ".npz":
        episodes[0].save(path)
        return
    if ending == ".csv":
        with replacing(path) as temporary:
            write_table(temporary, episodes)
        return
    painters = panels_of(episodes, focus, view)
    moments, length = timeline(painters)
    kept, paint = moments[[*range(0, len(moments) - 1, every), -1]], partial(paint_all, painters)
    with replacing(path) as temporary:
        if ending == ".html":
            temporary.write_text(page(painters), encoding="utf-8")
        elif ending == ".png":
            Image.fromarray(paint(length, size, whole_paths=True)).save(temporary, "PNG")
        elif ending == ".gif":
            shaded = any(len(painter.solids) > 0 for painter in painters)
            films.write_gif(temporary, partial(paint, size=size), kept, length, shaded)
        else:
            dt = min(painter.settings.dt for painter in painters)
            films.write_mp4(temporary, partial(paint, size=size), kept, length, dt)
