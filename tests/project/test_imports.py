import ast

import pytest
from support import ROOT

LAYERS = ["swarm_env", "baselines", "training", "swarm_cli"]


def imports_of(package):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    found = imports_of(package)
    assert package in found
    assert not found & set(LAYERS[LAYERS.index(package) + 1 :])
    assert bool(found & {"torch", "stable_baselines3"}) == (package == "training")
