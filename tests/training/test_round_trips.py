"""Whatever values were accepted survive a scene's file, a Gymnasium spec and a run's folder."""

import json
import tempfile
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import HealthCheck, example, given, reject, settings
from hypothesis import strategies as st
from support import ALL_TASKS

import training
from swarm_cli.main import main
from swarm_env import InputError, Scene, Settings, load_scene
from swarm_env.adapters.registration import gym_id
from swarm_env.engine.footprint import refuse_if_too_large
from swarm_env.presets import REWARD_WEIGHTS, settings_for
from swarm_env.support import memory
from swarm_env.tasks import find_task
from training.runs import loop, run_folder
from training.runs.recipe import PPO_ONLY, Recipe, recipe_for

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CHANGES = "--set=max_cycles=777", "--option=width=77", "--set=reward_weights.time=77"
PLACES = [[-2, 0, 0], [2, 0.1, 0]], [[2, 0, 0], [-2, 0, 0]]
FEW = settings(
    max_examples=20, phases=["explicit", "generate"], suppress_health_check=list(HealthCheck)
)


@pytest.fixture(autouse=True, scope="module")
def little_memory():
    with patch.object(memory, "memory_left", lambda: (2**28, "this machine")):
        yield


def allowed_by(schema):
    if "anyOf" in schema:
        return st.one_of([allowed_by(each) for each in schema["anyOf"]])
    if "enum" in schema:
        return st.sampled_from(schema["enum"])
    if "prefixItems" in schema:
        return st.tuples(*map(allowed_by, schema["prefixItems"])).map(list)
    if "items" in schema:  # one item may need no list
        item = allowed_by(schema["items"])
        return st.lists(item, min_size=2, max_size=2) | st.just([]) | item
    if schema["type"] == "integer":  # small, as memory is really taken
        return st.integers(schema["minimum"], min(schema.get("maximum", 40), 40))
    if schema["type"] == "number":
        low = schema.get("minimum", schema.get("exclusiveMinimum"))
        high = schema["maximum"]
        ordinary = st.floats(max(low, min(0.1, high)), min(high, max(2, low)))
        return ordinary | st.floats(low, high, exclude_min="exclusiveMinimum" in schema)
    weights = st.dictionaries(st.sampled_from(list(REWARD_WEIGHTS)), st.floats(-9, 9), max_size=2)
    others = {"boolean": st.booleans(), "null": st.none(), "string": st.just("orca")}
    return weights if schema["type"] == "object" else others[schema["type"]]


def values_of(model):
    each = {k: allowed_by(v) for k, v in model.model_json_schema()["properties"].items()}
    for name in each.keys() & {"agent_radius", "max_speed"}:
        each[name] |= st.lists(st.floats(0.1, 0.4), min_size=2, max_size=2)
    return st.fixed_dictionaries({}, optional=each)


def taken_by(accept, values):
    """Those that go with the ones before, since most mixtures of many would be refused."""
    kept = {}
    for name, value in values.items():
        with suppress(InputError):
            accept(kept | {name: value})
            kept[name] = value
    return kept


def on(name):
    task = Scene(*PLACES) if name == "scene" else find_task(name)
    taken = partial(taken_by, lambda each: refuse_if_too_large(settings_for(task, each), 40))
    return st.tuples(st.just(name), values_of(task.settings_type).map(taken))


ON_ANY = st.sampled_from(["scene"] * 5 + list(ALL_TASKS)).flatmap(cache(on))


@contextmanager
def if_accepted():
    try:
        yield
    except InputError:
        reject()


@FEW
@given(values_of(Settings))
@example({"radius_shares": [], "extra_fields": "up"})
def test_a_scenes_file(values):
    scene = Scene(*PLACES, **taken_by(lambda each: Scene(*PLACES, **each), values))
    with tempfile.TemporaryDirectory() as folder:
        scene.save(Path(folder, "a.toml"))
        again = load_scene(Path(folder, "a.toml"))
    assert settings_for(again, {}) == settings_for(scene, {})
    assert again._digest() == scene._digest()


@FEW
@given(ON_ANY, st.booleans())
@example(("scene", {"level": "dense", "agent_radius": np.array([0.1, 0.2])}), False)
@example(("traffic", {"n_agents": np.int64(3), "reward_weights": {"time": np.float32(1)}}), False)
def test_a_gymnasium_spec(asked, in_the_scene):
    task, values = asked
    with if_accepted():
        if task != "scene":
            env = gymnasium.make(gym_id(find_task(task)), **values)
        else:
            own, over = (values, {}) if in_the_scene else ({}, values)
            env = gymnasium.make("swarm_env/Scene-v0", scene=Scene(*PLACES, **own), **over)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.settings == env.unwrapped.settings


def typed(flag, values):
    for name, value in values.items():
        pairs = (
            {f"{name}.{k}": v for k, v in value.items()} if type(value) is dict else {name: value}
        )
        for key, each in pairs.items():
            yield f"{flag}={key}={'none' if each is None else json.dumps(each)}"


@FEW
@given(ON_ANY, values_of(Recipe), st.sampled_from(["ppo", "gradient"]))
@example(("scene", {"extra_fields": "up", "agent_radius": [0.2, 0.25]}), {}, "gradient")
@example(("traffic", {"size": None, "tau_horizon": None, "extra_fields": ["up"] * 2}), {}, "ppo")
def test_a_run_is_resumed_by_the_same_command(asked, options, method):
    (task, values), created = asked, []
    create = run_folder.create
    options = taken_by(partial(recipe_for, ""), {"method": method} | options)
    unused = PPO_ONLY if options["method"] == "gradient" else ()
    options = {name: value for name, value in options.items() if name not in unused}

    def creating(folder, run, start):
        create(folder, run, start)
        created.append(run)

    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as mocks:
        for module in (loop, training):  # all but the learning itself
            mocks.setattr(module, "resume", lambda folder, watch: folder)
        mocks.setattr(loop, "_require_ppo", lambda: None)
        mocks.setattr(run_folder, "create", creating)
        if task == "scene":
            Scene(*PLACES).save(task := f"{name}/a.toml")
        command = ["train", task, f"--out={name}/run", *typed("--set", values)]
        command += typed("--option", options)
        if main(command) != 0:
            assert not Path(name, "run").exists()
            reject()
        read = run_folder.read(Path(name, "run"))
        assert (read.settings, read.recipe) == (created[0].settings, created[0].recipe)
        assert main([*command, "--resume"]) == 0
        assert main([*command, "--resume", CHANGES[len(values) % 3]]) == 2


@pytest.mark.parametrize(
    "options, values, message",
    [
        ({"slots": 10**10}, {}, "due to slots=10000000000"),
        ({"method": "ppo", "rollout_steps": 10**9}, {}, "due to rollout_steps=1000000000"),
        ({"slots": 10**5}, {"delay": 1000}, "due to delay=1000"),
        ({"goal_factor": 1e-6}, {}, "goal_factor=1e-06"),
        ({}, {"size": 0.5, "n_agents": 500}, "room|fit"),
    ],
)
def test_a_refused_run_names_the_cause_and_leaves_no_files(tmp_path, options, values, message):
    with pytest.raises(InputError, match=message):
        training.train("transit", tmp_path, options={"method": "gradient"} | options, **values)
    assert not list(tmp_path.iterdir())
