"""Recordings as a file, whose ending chooses its kind."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from swarm_env.errors import InputError, unknown, whole_number
from swarm_env.rendering import SIZE, frames_per_second
from swarm_env.rendering.recording import Recording
from swarm_env.support.files import PathLike, replacing

ENDINGS = (".gif", ".mp4", ".png", ".html", ".npz")


def check_request(path: PathLike, count: int, size: tuple[int, int]) -> str:
    """The file's ending, if `count` recordings can be written there."""
    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        raise unknown("file ending", ending, ENDINGS)
    if count == 0 or (count > 1 and ending == ".npz"):
        raise InputError(f"A {ending} file cannot hold {count} episodes.")
    if not all(64 <= side <= 4096 for side in size):
        raise InputError(f"Width and height must be from 64 up to 4096, not {size}.")
    return ending


def render(
    recordings: Recording | Sequence[Recording],
    path: PathLike,
    *,
    focus: int | None = 0,
    size: tuple[int, int] = SIZE,
    every: int = 1,
) -> None:
    """Write a GIF, an MP4, a PNG of the paths or an HTML page. Several are shown side by side.

    `focus` is the agent whose cone is drawn, `size` is that of one panel, and a film shows
    `every` so many steps.
    """
    from PIL import Image

    from swarm_env.rendering.page import page
    from swarm_env.rendering.painter import paint_all, side_by_side

    episodes = [recordings] if isinstance(recordings, Recording) else list(recordings)
    ending, every = check_request(path, len(episodes), size), whole_number("every", every)
    if ending == ".npz":
        episodes[0].save(path)
        return
    painters = side_by_side(episodes, focus)
    last, rate = len(painters[0].bounds) - 1, frames_per_second(painters[0].settings)
    frames = (paint_all(painters, frame, size) for frame in (*range(0, last, every), last))
    with replacing(path) as draft:
        if ending == ".html":
            draft.write_text(page(painters), encoding="utf-8")
        elif ending == ".png":
            Image.fromarray(paint_all(painters, last, size, whole_paths=True)).save(draft)
        elif ending == ".gif":
            samples = [paint_all(painters, last * k // 4, size) for k in range(5)]
            _write_gif(draft, frames, np.vstack(samples), rate)
        else:
            _write_mp4(draft, frames, rate)


def _write_gif(path: Path, frames: Iterator[np.ndarray], sample: np.ndarray, rate: int) -> None:
    from PIL import Image

    # One palette for all frames keeps still parts still, and so keeps the file small.
    palette = Image.fromarray(sample).quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    images = (
        Image.fromarray(f).quantize(palette=palette, dither=Image.Dither.NONE) for f in frames
    )
    first = next(images)
    first.save(path, save_all=True, append_images=images, duration=max(20, 1000 // rate), loop=0)


def _write_mp4(path: Path, frames: Iterator[np.ndarray], rate: int) -> None:
    import imageio_ffmpeg

    writer = None
    try:
        for frame in frames:
            even = np.pad(frame, [(0, side % 2) for side in frame.shape[:2]] + [(0, 0)], "edge")
            if writer is None:
                options = {"fps": rate, "quality": 7, "macro_block_size": 2}
                writer = imageio_ffmpeg.write_frames(str(path), even.shape[1::-1], **options)
                writer.send(None)
            writer.send(even)
    finally:
        if writer is not None:
            writer.close()
