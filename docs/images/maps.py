"""Draw maps.png: one building, as a floor plan and in 3D."""

from pathlib import Path

import numpy as np
from PIL import Image

import baselines
import swarm_env

walls = np.ones((61, 37, 13), bool)
for x in range(0, 60, 12):
    for y in (0, 22):
        walls[x + 1 : x + 12, y + 1 : y + 14, :-1] = False  # a room
        walls[x + 2 : x + 6, 14:23, :9] = False  # its door
        walls[x + 8 : x + 11, y + 4 : y + 9, :4] = True  # a desk
    walls[x + 4 : x + 9, [0, -1], 4:9] = False  # windows
walls[1:-1, 15:22, :-1] = False  # the corridor
rooms = np.array([(x, y, 1.3) for x in np.arange(5) * 2.4 + 0.9 for y in (1.1, 6.3)])
goals = np.roll(rooms, 5, axis=0) + np.array([0, 0, 0.3])
body = {"agent_radius": 0.15, "max_speed": 1.0, "vision_half_angle": 180, "shield": True}

panels = []
for planar in (True, False):
    scene = swarm_env.Scene(rooms, goals, map=walls, map_resolution=0.2, planar=planar, **body)
    path = Path(__file__).with_name("maps.png")
    swarm_env.render(baselines.record("pilot", scene), path, size=(560, 400))
    with Image.open(path) as image:
        panels.append(np.asarray(image))
Image.fromarray(np.hstack(panels)).save(path)
