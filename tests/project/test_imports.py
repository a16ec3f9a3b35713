"""What may import what. docs/reference/architecture.md says the same in words."""

import ast
import graphlib

import pytest
from support import ROOT, run_python

LAYERS = ["swarm_env", "baselines", "training", "swarm_cli"]
# Each folder or module may import only those on the lines above it.
ORDER = {
    "swarm_env": """errors compat
        support
        kernels
        policies shapes
        vehicles maps
        settings
        world
        safety sensors layouts
        estimation navigation tasks
        presets episodes rendering
        scenes engine rewards order
        observer
        batch tracked_room
        adapters""",
    "baselines": """names random_streams
        policy
        rules torch_policies mixed
        compat
        learned
        catalogue
        evaluation
        sweeps
        suite leaderboard experiments trajectories
        control tuning""",
}


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


TREES = {
    name_of(path): ast.parse(path.read_text(encoding="utf-8"))
    for package in LAYERS
    for path in (ROOT / package).rglob("*.py")
}


def imports_of(module):
    """Those inside functions and for type checkers too."""
    names = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            whole = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {name if name in TREES else node.module for name in whole}
    return names


def modules_in(place):
    return [module for module in TREES if f"{module}.".startswith(f"{place}.")]


def imports_in(place):
    return {name for module in modules_in(place) for name in imports_of(module)}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    found = {name.partition(".")[0] for name in imports_in(package)}
    assert package in found
    assert not found & set(LAYERS[LAYERS.index(package) + 1 :])


def test_only_training_and_the_adapters_and_policies_for_it_import_torch():
    heavy = {"torch", "torchrl", "tensordict", "benchmarl", "stable_baselines3"}
    users = {name for name in TREES if heavy & {n.partition(".")[0] for n in imports_of(name)}}
    adapters = {"swarm_env.adapters.torchrl", "swarm_env.adapters.benchmarl"}
    assert users - {*modules_in("training"), *modules_in("baselines.torch_policies")} == adapters


def test_torch_is_not_imported_for_policies_that_are_not_its_own(tmp_path):
    program = """
import sys, gymnasium, baselines, swarm_cli.evaluate
still = lambda observations: 0 * observations[..., :3]
baselines.evaluate(still, episodes=1, max_cycles=2)
gymnasium.make("swarm_env/Crossing-v0", others=still).reset()
assert "torch" not in sys.modules
"""
    run_python("-c", program, cwd=tmp_path)


@pytest.mark.parametrize("package", ORDER)
def test_a_folder_imports_only_those_before_it(package):
    earlier = set()
    for parts in map(str.split, ORDER[package].split("\n")):
        for part in parts:
            inside = [n for n in imports_in(f"{package}.{part}") if n.partition(".")[0] == package]
            assert {f"{name}.root".split(".")[1] for name in inside} - {part} <= earlier, part
        earlier.update(parts)
    assert earlier == {module.split(".")[1] for module in modules_in(package) if module != package}


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: imports_of(module) & TREES.keys() for module in TREES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(TREES)


def test_the_engine_is_private_to_the_observers():
    def touches(tree):
        return any(getattr(node, "attr", None) == "_engine" for node in ast.walk(tree))

    found = {module for module, tree in TREES.items() if touches(tree)}
    assert found == {"swarm_env.observer", "swarm_env.batch", "swarm_env.tracked_room"}
