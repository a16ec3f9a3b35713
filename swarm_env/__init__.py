"""A 3D swarm collision-avoidance environment for reinforcement learning."""

from swarm_env import compat
from swarm_env.adapters.optional import benchmarl_task, torchrl_env
from swarm_env.adapters.pettingzoo import SwarmParallelEnv as parallel_env
from swarm_env.adapters.pettingzoo import aec_env as env
from swarm_env.adapters.registration import register_scenes as _register_scenes
from swarm_env.adapters.registration import register_task
from swarm_env.batch import BatchEnv
from swarm_env.batch import BatchEnv as batch_env
from swarm_env.errors import InputError
from swarm_env.layouts.sampler import Sampler
from swarm_env.maps import load_map
from swarm_env.maps.map import Map
from swarm_env.order import order_averages, order_parameters
from swarm_env.rendering.export import render
from swarm_env.rendering.recording import Recorder, Recording
from swarm_env.scenes import load_scene
from swarm_env.scenes.scene import Scene
from swarm_env.sensors.graph import edge_list
from swarm_env.settings import Settings
from swarm_env.tasks import task_names
from swarm_env.tasks.base import Layout, Task
from swarm_env.tasks.corridor import Corridor
from swarm_env.tasks.crossing import Crossing
from swarm_env.tasks.doorway import Doorway
from swarm_env.tasks.flocking import Flocking
from swarm_env.tasks.forest import Forest
from swarm_env.tasks.gathering import Gathering
from swarm_env.tasks.obstacles import Obstacles
from swarm_env.tasks.traffic import Traffic
from swarm_env.tasks.transit import Transit
from swarm_env.tasks.version_1 import TASKS as _VERSION_1

__version__ = "0.6.0"
__all__ = [
    "BatchEnv",
    "InputError",
    "Layout",
    "Map",
    "Recorder",
    "Recording",
    "Sampler",
    "Scene",
    "Settings",
    "Task",
    "batch_env",
    "benchmarl_task",
    "edge_list",
    "env",
    "load_map",
    "load_scene",
    "order_averages",
    "order_parameters",
    "parallel_env",
    "register_task",
    "render",
    "task_names",
    "torchrl_env",
]

compat.alias_modules(compat.MOVED)

for _task in (
    Crossing,
    Obstacles,
    Traffic,
    Corridor,
    Flocking,
    Gathering,
    Transit,
    Forest,
    Doorway,
    *_VERSION_1,
):
    register_task(_task)
_register_scenes()
