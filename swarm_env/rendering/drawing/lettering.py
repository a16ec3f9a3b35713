"""The line of text at the top of a frame."""

import functools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from swarm_env.rendering.drawing.raster import blank
from swarm_env.rendering.palette import rgb

HEADER = 26  # pixels high
_MARGIN = 10


@functools.lru_cache(1024)
def _word(text: str, size: int) -> np.ndarray:
    """The image of one word. It is cached, since most words stay from frame to frame."""
    font = ImageFont.load_default(2 * size)  # at twice the size, letters are spaced more evenly
    width = int(font.getlength(text + " ")) // 2 + 1
    image = Image.new("RGB", (2 * width, 2 * HEADER), rgb("background"))
    ImageDraw.Draw(image).text((0, HEADER), text, rgb("text"), font, "lm")
    return np.asarray(image.reduce(2))


def header(name: str, status: str, width: int) -> np.ndarray:
    """The name at the left, cut from its start if it is too long, and the status at the right."""
    size = 14 if width >= 420 else 12
    left = _word(" ".join(name.split())[-200:], size)
    right = np.hstack([_word(word, size) for word in status.split(" ")])[:, : width - _MARGIN]
    left = left[:, max(0, left.shape[1] + right.shape[1] + 2 * _MARGIN - width) :]
    strip = blank((width, HEADER), rgb("background"))
    strip[:, _MARGIN : _MARGIN + left.shape[1]] = left
    strip[:, -right.shape[1] - _MARGIN // 2 : -_MARGIN // 2] = right
    return strip
