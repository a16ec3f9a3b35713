"""What exists only for programs and files of earlier releases."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.metadata import EntryPoint
from types import ModuleType

#: For a checkout that is not installed, or was installed before it had this entry point.
CATALOGUE = EntryPoint("baselines", "baselines.catalogue", "")


class _LazyAliases(Loader):
    def __init__(self, moved: Mapping[str, str]) -> None:
        self._moved = moved

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._moved[module.__name__])


def alias_modules(moved: Mapping[str, str], lazily: bool = False) -> None:
    """Let modules be imported, and unpickled, by the paths that they once had.

    `lazily` is for those that need an extra: each is imported only when its old path is.
    """
    if lazily:
        sys.meta_path.append(_LazyAliases(moved))
        return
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
