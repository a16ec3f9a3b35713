"""What is sent to workers, with plain cloudpickle in place of Ray's copy of it."""

import importlib
import pickle
import sys
from functools import partial
from types import SimpleNamespace

import cloudpickle
import pytest
from support import run_python

import baselines
from baselines.evaluation.worker_payload import WorkerPayload, own_code_by_value, own_modules
from baselines.names import factories
from swarm_env import InputError

FILES = {
    "own_loose.py": "def act(): return 1",
    "own_package/__init__.py": "",
    "own_package/numbers.py": "TWO = 2",
    "own_package/late/__init__.py": "THREE = 3",
    "own_package/deep/__init__.py": "",
    "own_package/deep/rules.py": """
import own_package.numbers
def act(): return own_package.numbers.TWO
def late():
    from ..late import THREE
    return THREE
""",
    "own_space/inner/rules.py": "def act(): return 4",
    "site-packages/own_library.py": "",
}


@pytest.fixture
def modules(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / "code" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "code" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path / "code")
    monkeypatch.syspath_prepend(tmp_path / "code" / "site-packages")
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(cloudpickle=cloudpickle))
    names = "own_loose", "own_package.deep.rules", "own_space.inner.rules", "own_library"
    yield [importlib.import_module(name) for name in names]
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def test_a_worker_without_the_users_files_runs_their_code(modules, tmp_path, monkeypatch):
    loose, package, space, _ = modules
    monkeypatch.setitem(factories, "mine", lambda env: loose.act)
    with own_code_by_value():
        payload = WorkerPayload()
        plain = [payload.pack(each.act) for each in (loose, package, space)]
        by_name = [payload.pack(each) for each in (package.late, baselines.policy_names)]
    (tmp_path / "sent").write_bytes(pickle.dumps((payload, plain, by_name)))
    code = """
import pickle
payload, plain, (late, names) = pickle.load(open("sent", "rb"))
print([pickle.loads(each)() for each in plain], payload.run(late), payload.run(names)[-1])
"""
    assert run_python("-c", code, cwd=tmp_path) == "[1, 2, 4] 3 mine\n"
    assert not cloudpickle.list_registry_pickle_by_value()


def test_libraries_and_our_packages_go_by_name(modules):
    tops = {name.partition(".")[0] for name in own_modules()}
    assert tops >= {"own_loose", "own_package", "own_space"}
    assert not tops & {"own_library", "swarm_env", "baselines", "numpy", "json", "os"}
    with own_code_by_value():
        assert pickle.loads(WorkerPayload.pack(baselines.evaluate)) is baselines.evaluate


def test_what_cannot_be_sent_is_named(modules):
    with pytest.raises(InputError, match=r"cannot be sent to workers.*generator"):
        WorkerPayload.pack(partial(next, (each for each in ())))
