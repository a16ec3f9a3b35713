"""GIF and MP4 files that last as long as the episode did."""

import errno
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np

from swarm_env.errors import InputError
from swarm_env.rendering import SCREEN_RATE

#: The picture at so many seconds from the start.
Paint = Callable[[float], np.ndarray]

_GIF_TICK = 0.01  # seconds
_GIF_MIN, _GIF_MAX = 2, 65535  # ticks; browsers play a shorter delay as a tenth of a second
_MAX_REPEATS = 50  # of a picture in an MP4, on average


def schedule(
    moments: np.ndarray, length: float, tick: float, least: int = 1
) -> list[tuple[float, int]]:
    """The moments to show, and for how many ticks each. The last moment is always among them.

    Starts are rounded, not delays, so errors do not add up.
    """
    end = max(least, round(length / tick))
    last = min(round(moments[-1] / tick), end - least)
    shown, starts = [], [-least]
    for moment in moments[:-1]:
        if starts[-1] + least <= (start := round(moment / tick)) <= last - least:
            shown.append(float(moment))
            starts.append(start)
    ticks = np.diff([*starts[1:], last if shown else 0, end]).tolist()
    return list(zip([*shown, float(moments[-1])], ticks, strict=True))


def check_gif_delay(seconds: float) -> None:
    if seconds > _GIF_MAX * _GIF_TICK:
        raise InputError(
            f"A GIF cannot show a frame for {seconds:g} s; its limit is 655 s. Use .mp4 or .html."
        )


def write_gif(path: Path, paint: Paint, moments: np.ndarray, length: float, shaded: bool) -> None:
    """Write a GIF. `shaded` asks for more colours, as wide faces would show bands."""
    from PIL import Image

    shown, ticks = zip(*schedule(moments, length, _GIF_TICK, _GIF_MIN), strict=True)
    check_gif_delay(max(ticks) * _GIF_TICK)
    # One palette for all frames keeps still parts still, and so keeps the file small.
    sample = np.vstack([paint(moments[-1] * k / 4) for k in range(5)])
    palette = Image.fromarray(sample).quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    if shaded:  # this method spends its colours on the largest areas
        common = Image.fromarray(sample).quantize(127, Image.Quantize.MEDIANCUT)
        palette.putpalette([*(palette.getpalette() or [])[: 3 * 128], *(common.getpalette() or [])])
    images = (
        Image.fromarray(paint(moment)).quantize(palette=palette, dither=Image.Dither.NONE)
        for moment in shown
    )
    delays = [10 * each for each in ticks]
    duration = delays if len(delays) > 1 else delays[0]
    next(images).save(path, "GIF", save_all=True, append_images=images, duration=duration, loop=0)


def write_mp4(path: Path, paint: Paint, moments: np.ndarray, length: float, dt: float) -> None:
    """A frame for each step of `dt`, or as many as a screen can show."""
    count = min(round(length / dt), int(length * SCREEN_RATE), _MAX_REPEATS * len(moments))
    tick = length / max(count, 1)

    def frames() -> Iterator[np.ndarray]:
        for moment, ticks in schedule(moments, length, tick):
            image = paint(moment)
            even = np.pad(image, [(0, side % 2) for side in image.shape[:2]] + [(0, 0)], "edge")
            yield from [even] * ticks

    _encode(path, frames(), tick)


def ffmpeg_program() -> str:
    import imageio_ffmpeg

    with suppress(RuntimeError):
        if program := shutil.which(imageio_ffmpeg.get_ffmpeg_exe()):
            return program
    raise OSError("An .mp4 needs ffmpeg. Install it, or set IMAGEIO_FFMPEG_EXE to its path.")


def _encode(path: Path, frames: Iterator[np.ndarray], tick: float) -> None:
    """imageio-ffmpeg's own writer ignores ffmpeg's failure, and rounds the rate."""
    first = next(frames)
    height, width, _ = first.shape
    rate = 1 / Fraction(tick).limit_denominator(max(1, int(100_000 / max(tick, 0.1))))
    options = (
        f"-y -xerror -v error -f rawvideo -pix_fmt rgb24 -s {width}x{height} -framerate {rate} "
        "-i - -an -c:v libx264 -pix_fmt yuv420p -crf 15 -f mp4"
    )
    if tick > 1:  # the usual clock would overflow, and players stall on reordered frames
        options += f" -bf 0 -video_track_timescale {rate.numerator}"
    # With "file:", no part of the name can pass for an option or a protocol.
    command = [ffmpeg_program(), *options.split(), f"file:{path}"]
    with tempfile.TemporaryFile() as log:
        # Python's own signals are kept, so a file that is too large is an error with a message.
        ffmpeg = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, restore_signals=False
        )
        assert ffmpeg.stdin is not None
        try:
            with ffmpeg.stdin:
                ffmpeg.stdin.write(first.tobytes())
                for frame in frames:
                    ffmpeg.stdin.write(frame.tobytes())
        except OSError as error:  # ffmpeg died, and its log says why; Windows reports EINVAL
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise
        finally:
            ffmpeg.wait()
        log.seek(0)
        said = log.read().decode(errors="replace").strip()
    if ffmpeg.returncode or "Error" in said:  # older versions end with 0 after a failed write
        cause = said.splitlines()[-1].rpartition(": ")[2] if said else f"code {ffmpeg.returncode}"
        raise OSError(f"ffmpeg failed ({cause}).")
