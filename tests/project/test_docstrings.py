"""Every public name is in the API reference, with a docstring that names its arguments."""

import inspect
import pkgutil
import re
from functools import cached_property

import pytest
from support import ROOT

import baselines
import swarm_env
import training

PACKAGES = swarm_env, baselines, training
EXPORTED = [f"{package.__name__}.{name}" for package in PACKAGES for name in package.__all__]
IN_REFERENCE = [
    name
    for page in sorted((ROOT / "docs/reference/api").glob("*.md"))
    for name in re.findall(r"^::: (\S+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    if ".rllib." not in name  # importing it needs Ray
]


def is_ours(kind):
    return kind.__module__.split(".")[0] in {package.__name__ for package in PACKAGES}


def public_methods(kind):
    """Methods and properties by name, with those inherited from this project's classes."""
    methods = {}
    for base in filter(is_ours, reversed(kind.__mro__)):
        for name, member in list(vars(base).items()):  # pydantic adds to it lazily
            if isinstance(member, property):
                member = member.fget
            elif isinstance(member, cached_property):
                member = member.func
            member = getattr(member, "__func__", member)
            if name.startswith("_") or not (inspect.isfunction(member) and is_ours(member)):
                continue
            if member.__doc__ or name not in methods:  # an override may inherit its docstring
                methods[name] = member
    return methods


def faults_of(name, documented):
    text, function = documented.__doc__ or "", documented
    if inspect.isclass(documented):
        owner = next(base for base in documented.__mro__ if "__init__" in vars(base))
        function = owner.__init__ if is_ours(owner) else None
        text += (function and function.__doc__) or ""
    if not text.strip():
        return [f"{name} has no docstring"]
    arguments = inspect.signature(function).parameters if callable(function) else ()
    return [
        f"{name} does not describe {argument}"
        for argument in arguments
        if argument not in ("self", "cls") and not re.search(rf"\b{argument}\b", text)
    ]


@pytest.mark.parametrize("name", sorted({*EXPORTED, *IN_REFERENCE}))
def test_a_public_name_has_a_docstring_that_names_its_arguments(name):
    public = pkgutil.resolve_name(name)
    faults = faults_of(name, public)
    if inspect.isclass(public):
        for method_name, method in public_methods(public).items():
            faults += faults_of(f"{name}.{method_name}", method)
    assert not faults, "; ".join(faults)


def test_every_exported_name_is_on_a_reference_page():
    shown = [pkgutil.resolve_name(name) for name in IN_REFERENCE]
    shown += [pkgutil.resolve_name(name.rpartition(".")[0]) for name in IN_REFERENCE]  # modules
    assert [name for name in EXPORTED if pkgutil.resolve_name(name) not in shown] == []
