"""What exists only for programs and files of earlier releases."""

import importlib
import sys
from collections.abc import Mapping
from importlib.metadata import EntryPoint
from types import ModuleType

#: For a checkout that is not installed, or was installed before it had this entry point.
CATALOGUE = EntryPoint("baselines", "baselines.catalogue", "")


def alias_modules(moved: Mapping[str, str]) -> None:
    """Let modules be imported, and unpickled, by the paths that they once had."""
    for old, new in moved.items():
        sys.modules[old] = importlib.import_module(new)
        while "." in old:
            parent, _, name = old.rpartition(".")
            setattr(sys.modules.setdefault(parent, ModuleType(parent)), name, sys.modules[old])
            old = parent


MOVED = {
    "swarm_env.files": "swarm_env.support.files",
    "swarm_env.recording": "swarm_env.rendering.recording",
    "swarm_env.vision.layout": "swarm_env.sensors.layout",
    "swarm_env.tasks.sampler": "swarm_env.layouts.sampler",
    "swarm_env.tasks.swarm": "swarm_env.world.swarm",
}
