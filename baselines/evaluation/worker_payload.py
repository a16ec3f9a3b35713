"""Taking the user's own code to workers that have swarm-env, but none of the user's files."""

import functools
import importlib
import os
import pickle
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import swarm_env
from baselines.names import factories
from swarm_env.errors import InputError

_OURS = "swarm_env", "baselines", "training", "swarm_cli"
# Workers have these with swarm-env, even where this machine runs them from a checkout.
_LIBRARIES = "gymnasium", "pettingzoo", "cloudpickle", "ray", "pydantic"


def own_modules() -> dict[str, ModuleType]:
    """The loaded modules that are plain Python, and neither installed libraries nor swarm-env."""
    loaded = {
        name: module
        for name, module in list(sys.modules.items())
        if issubclass(type(module), ModuleType) and _attribute(module, "__name__") == name
    }
    foreign = set()
    is_library = functools.cache(_holds_libraries)
    for name, module in loaded.items():
        if not _is_own(module, is_library):
            # Sending a package sends all that is in it, so those around this module stay too.
            foreign |= {name.rsplit(".", up)[0] for up in range(name.count(".") + 1)}
    own = {}
    for name, module in loaded.items():
        top = name.partition(".")[0]
        in_library = top in foreign and _attribute(loaded.get(top), "__file__")
        has_source = _attribute(module, "__file__") or _folders(module)
        if has_source and name not in foreign and not in_library and top != "__main__":
            own[name] = module
    return own


def _attribute(module: ModuleType | None, name: str) -> Any:
    """A module's attribute, read without waking a module that loads lazily."""
    return None if module is None else object.__getattribute__(module, "__dict__").get(name)


def _folders(module: ModuleType) -> list[Path]:
    try:
        return [Path(each) for each in _attribute(module, "__path__") or ()]
    except (KeyError, TypeError):  # not a real package, or one whose parent is gone
        return []


def _is_own(module: ModuleType, is_library: Callable[[str], bool]) -> bool:
    name, file = _attribute(module, "__name__"), _attribute(module, "__file__")
    if not file:  # a namespace package
        return not any(is_library(str(folder.parent)) for folder in _folders(module))
    top = name.partition(".")[0]
    if top in _LIBRARIES or not str(file).endswith(".py"):
        return False
    root = os.path.abspath(file)
    for _ in range(name.count(".") + 1 + file.endswith("__init__.py")):
        root = os.path.dirname(root)
    if top in _OURS and Path(root) == Path(swarm_env.__file__).absolute().parent.parent:
        return False
    return not is_library(root) and os.path.isfile(file)


def _holds_libraries(folder: str) -> bool:
    return (
        Path(folder).is_relative_to(sysconfig.get_path("stdlib"))
        or bool({"site-packages", "dist-packages"} & set(Path(folder).parts))
        or any(Path(folder).glob("numpy-*.dist-info"))  # as after `pip install --target`
    )


@contextmanager
def own_code_by_value() -> Iterator[None]:
    """Within this, Ray's pickles hold whatever they use of the user's code."""
    from ray import cloudpickle

    own, table = own_modules(), cloudpickle.CloudPickler.dispatch_table
    usual, added = table[ModuleType], []

    def reduce(module: ModuleType) -> Any:
        if own.get(module.__name__) is not module:
            return usual(module)
        # As state, the content may refer back to the module, as a package's modules often do.
        left_out = "__builtins__", "__loader__", "__spec__", "__path__"
        content = {name: value for name, value in vars(module).items() if name not in left_out}
        return ModuleType, (module.__name__,), content

    registered = sys.modules[cloudpickle.register_pickle_by_value.__module__]
    already = registered.list_registry_pickle_by_value()
    table[ModuleType] = reduce
    try:
        for name in own.keys() - already:
            cloudpickle.register_pickle_by_value(own[name])
            added.append(own[name])
        yield
    finally:
        table[ModuleType] = usual
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class WorkerPayload:
    """What jobs look up by name, and so no pickle holds: imports, registered policies, files."""

    def __init__(self) -> None:
        self._folder = os.getcwd()
        self._sources: dict[Path, bytes] = {}
        for name, module in own_modules().items():
            place = Path(*name.split("."))
            for folder in _folders(module):
                self._add_package(folder, place)
            if not _folders(module):
                self._add(Path(str(module.__file__)), place.with_name(f"{place.name}.py"))
        self._policies = {}
        for name, factory in factories.items():
            with suppress(InputError):  # it may have no part in these jobs
                self._policies[name] = self.pack(factory)

    def _add(self, file: Path, place: Path) -> None:
        with suppress(OSError):
            self._sources[place] = self._sources.get(place) or file.read_bytes()

    def _add_package(self, folder: Path, place: Path) -> None:
        for file in folder.glob("*.py"):
            self._add(file, place / file.name)
        for start in folder.glob("*/__init__.py"):
            if not start.parent.is_symlink():
                self._add_package(start.parent, place / start.parent.name)

    @staticmethod
    def pack(job: Any) -> bytes:
        from ray import cloudpickle

        try:
            return cloudpickle.dumps(job)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"The policy or task cannot be sent to workers: {error}.") from None

    def run(self, job: bytes) -> Any:
        """On a worker, carry out a packed job."""
        with self._importable(), chdir(self._folder if os.path.isdir(self._folder) else "."):
            for name, factory in self._policies.items():
                with suppress(ImportError):
                    factories[name] = pickle.loads(factory)
            return pickle.loads(job)()

    @contextmanager
    def _importable(self) -> Iterator[None]:
        with tempfile.TemporaryDirectory() as root:
            for place, source in self._sources.items():
                Path(root, place).parent.mkdir(parents=True, exist_ok=True)
                Path(root, place).write_bytes(source)
            before = set(sys.modules)
            sys.path.append(root)
            importlib.invalidate_caches()
            try:
                yield
            finally:
                # The next job may bring other sources.
                tops = {place.parts[0].removesuffix(".py") for place in self._sources}
                for name in set(sys.modules) - before:
                    if name.partition(".")[0] in tops:
                        del sys.modules[name]
                sys.path.remove(root)
