"""A kernel's cache name follows all that is frozen into it, and nothing else."""

import os
import sys
from types import ModuleType

import numba
import numpy as np
import pytest

from baselines.learned import compiled, simd
from swarm_env.kernels import arithmetic, jit
from swarm_env.kernels.fingerprint import fingerprint

OTHER = """
import numpy as np
from numba.extending import intrinsic
from swarm_env.kernels.jit import helper, inline, kernel
WIDTH, UNUSED, TABLE = 16, 1, np.zeros(5000)
@intrinsic
def emitted(_, a):
    return a(a), lambda context, builder, _, values: builder.add(values[0], values[0].type(WIDTH))
@kernel
def entry(a):
    return a * 5
@inline
def callee(a, by=2):
    return a * by + TABLE[a] + emitted(a) + entry(a) + (callee(a - 1) if a else 0)
def unrelated():
    return 7
GAIN = 0.5
"""
OWN = """
def made(offset):
    def run(a):
        return other.callee(a) * other.GAIN + sum([LIMITS[k] for k in range(2)]) + offset
    return run
LIMITS = (1.0, 2.0)
run = made(3)
"""


def fingerprint_after(old="", new=""):
    other, own = ModuleType("other"), {"__name__": "own"}
    exec(OTHER.replace(old, new), vars(other))
    own["other"] = other
    exec(OWN.replace(old, new), own)
    return fingerprint(own["run"])


@pytest.mark.parametrize(
    "old, new",
    [
        ("= 16,", "= 32,"),
        ("(5000)\n", "(5000); TABLE[2500] = 1e-30\n"),
        ("(5000)", "(5000, int)"),
        ("builder.add", "builder.sub"),
        ("a * 5", "a * 6"),
        ("by=2", "by=2.0"),
        ("@inline", "@helper"),
        ("GAIN = 0.5", "GAIN = 0.25"),
        ("(1.0, 2.0)", "(2.0, 1.0)"),
        ("made(3)", "made(4)"),
    ],
)
def test_what_is_frozen_changes_the_name(old, new):
    assert fingerprint_after(old, new) != fingerprint_after()


@pytest.mark.parametrize("old, new", [("return 7", "return 8"), ("16, 1,", "16, 2,")])
def test_what_is_not_used_leaves_the_name(old, new):
    assert old in OTHER
    assert fingerprint_after(old, new) == fingerprint_after()


def test_the_networks_name_covers_its_simd_width_and_its_arithmetic(monkeypatch):
    names = [fingerprint(compiled._forward)]
    for module in (compiled, simd):
        monkeypatch.setattr(module, "SIMD_WIDTH", 2 * module.SIMD_WIDTH)
        names.append(fingerprint(compiled._forward))
    monkeypatch.setattr(arithmetic.exp, "for_lanes", arithmetic.sqrt.for_lanes)
    assert len({*names, fingerprint(compiled._forward)}) == 4


def test_a_denied_folder_is_passed_over_before_numba_tries_it(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("def twice(a):\n    return 2 * a\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(jit.AppDirs, "user_cache_dir", str(tmp_path / "home"))
    (tmp_path / "__pycache__").mkdir()
    real, tries = os.open, []

    def denying(path, *rest, **options):
        if "__pycache__" in str(path):
            tries.append(path)
            raise PermissionError(13, "Permission denied")
        return real(path, *rest, **options)

    monkeypatch.setattr(os, "open", denying)
    assert jit.kernel(__import__("mine").twice)(np.int64(2)) == 4
    assert (len(tries), numba.config.CACHE_DIR) == (1, "")
    assert list((tmp_path / "home").rglob("*.nbi"))
