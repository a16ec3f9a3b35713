"""Importing this registers `maze` and `planar_forest`, so that they can be trained on by name."""

from baselines.suite.lsc_dr import Maze, PlanarForest
from swarm_env import register_task

register_task(Maze)
register_task(PlanarForest)
