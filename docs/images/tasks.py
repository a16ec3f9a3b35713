"""Draws the picture of each task. `make pictures` runs it."""

from pathlib import Path

from PIL import Image

import baselines
from swarm_env.rendering.drawing.painter import Painter

SCENES = {
    "crossing": ("orca", 12),
    "obstacles": ("gyroscopic", 36),
    "traffic": ("orca", 40),
    "corridor": ("mcma", 22),
    "flocking": ("vicsek", 40),
    "gathering": ("lbcs", 18),
    "transit": ("orca", 12),
    "forest": ("cbf", 55),
    "doorway": ("cbf", 24),
}

for task, (rule, frame) in SCENES.items():
    image = Painter(baselines.record(rule, f"{task}-v1", seed=1)).paint(frame, (480, 360))
    Image.fromarray(image).save(Path(__file__).parent / f"{task}.png", optimize=True)
