import json

import numpy as np
import pytest

import swarm_env
from swarm_env import InputError, load_scene

TOML = """version = 1
agent_radius = 0.1
guidance = "Route"
bounds = [[-1, -2, 0], [5, 2, 2]]

[[agents]]
start = [0, 0, 1]
goal = [4, 0, 1]

[[agents]]
start = [0, 1, 1]
goal = [4, 1, 1]
radius = 0.2

[[boxes]]
center = [2, 0, 1]
sides = [0.1, 1, 2]

[training]
steps = 100
"""
CSV = """case,agent,start_x,start_y,goal_x,goal_y,pref_speed,radius
0,0,-1.5,0,2,0,1,0.2
0,1,0,3,0,-3,0.5,0.4
1,0,5,5,6,6,1,0.2
1,1,7,7,8,8,1.25,0.3
"""
YAML = """environment:
  min: [0, 0]
  max: [4, 3]
  obstacles:
    - {type: box, center: [2, 1], size: [2e-1, 1]}
    - {type: sphere, center: [3, 2], size: [0.3]}
robots:
  - &first
    type: double_integrator_0
    start: [0, 1, 0, 0]
    goal: [4, 1, 0, 0]
  - <<: *first
    start: [0, 2, 0, 0]
"""
LSC = json.dumps(
    {
        "quadrotors": {
            "cf": {"max_vel": [2, 2, 1.5], "max_acc": [3, 3, 1], "radius": 0.2, "downwash": 2}
        },
        "world": [{"dimension": [0, 0, 0, 3, 3, 2]}],
        "agents": [
            {"type": "cf", "cid": 1, "start": [0, 0, 0], "goal": [3, 3, 2]},
            {"type": "cf", "cid": 2, "start": [1, 0, 0], "goal": [1, 3, 2]},
        ],
        "obstacles": [],
    }
)
SAMPLES = {"toml": TOML, "csv": CSV, "yaml": YAML, "json": LSC}


@pytest.fixture
def load(tmp_path):
    def load(ending, text, encoding="utf-8", **settings):
        (tmp_path / f"a.{ending}").write_bytes(text.encode(encoding))
        return load_scene(tmp_path / f"a.{ending}", **settings)

    return load


def settings_of(scene, **settings):
    return swarm_env.batch_env(scene, **settings).settings


def test_toml(load):
    scene = load("toml", TOML)
    assert scene.starts.tolist() == [[[0, 0, 1], [0, 1, 1]]]
    assert scene.radii.tolist() == [[0.1, 0.2]]
    assert scene.boxes.tolist() == [[[2, 0, 1], [0.1, 1, 2]]]
    assert settings_of(scene).walls.tolist() == [[-1, -2, 0], [5, 2, 2]]
    assert settings_of(scene).guidance == "route"


def test_csv(load):
    scene = load("csv", CSV)
    assert scene.goals[..., :2].tolist() == [[[2, 0], [0, -3]], [[6, 6], [8, 8]]]
    assert scene.max_speeds.tolist() == [[1, 0.5], [1, 1.25]]
    assert settings_of(scene).planar
    with pytest.warns(UserWarning, match="Ignoring the columns .*colour"):
        solid = load("tsv", "z0\ty0\tx0\tcolour\tGoal X (m)\tgy\tz_goal\n1\t2\t3\tred\t4\t5\t6\n")
    assert (solid.starts.tolist(), solid.goals.tolist()) == ([[[3, 2, 1]]], [[[4, 5, 6]]])


def test_dynobench(load):
    scene = load("yaml", YAML)
    s = settings_of(scene)
    assert (s.max_speed, s.max_acceleration, s.dt, s.vision_half_angle) == (0.5, 2, 0.1, 180)
    np.testing.assert_allclose(s.walls[:, :2], [[-0.1, -0.1], [4.1, 3.1]])
    assert scene.goals.tolist() == [[[4, 1, 0], [4, 1, 0]]]
    assert (scene.boxes[0, 1, 0], scene.spheres.tolist()) == (0.2, [[3, 2, 0, 0.3]])
    with pytest.warns(UserWarning, match="'unicycle' fly here as point masses"):
        load("yaml", YAML.replace("double_integrator_0", "unicycle"))


def test_lsc(load):
    s = settings_of(load("json", LSC))
    assert (s.max_speed, s.max_acceleration, s.agent_aspect, s.goal_radius) == (1.5, 1, 2, 0.1)
    assert (s.max_cycles * s.dt, s.vision_half_angle) == (60, 180)
    np.testing.assert_allclose(s.walls, [[-0.2] * 3, [3.2, 3.2, 2.2]])
    other = settings_of(load("json", LSC, dt=0.05, agent_radius=0.3))
    assert (other.max_cycles, other.walls[0, 0]) == (1200, pytest.approx(-0.3))


def test_a_setting_means_the_same_on_the_file_as_on_its_scene(load):
    text = "reward_weights.proximity = 3\n" + TOML
    over = {"agent_radius": 0.1, "reward_weights": {"time": 0}}
    early = swarm_env.batch_env(load("toml", text, **over))
    late = swarm_env.batch_env(load("toml", text), **over)
    assert early.task.radii.tolist() == [[0.05, 0.1]]
    for batch in (early, late):
        batch.reset(seed=0)
        assert batch.arrays.bodies["radius"].tolist() == [[0.05, 0.1]]
        assert batch.settings.reward_weights["time"] == 0
        assert batch.settings.reward_weights["proximity"] > 0


@pytest.mark.parametrize("ending", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(load, ending, encoding):
    text = SAMPLES[ending]
    assert (
        load(ending, text.replace("\n", "\r\n"), encoding)._table() == load(ending, text)._table()
    )


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
        "My cases,,\n\n" + CSV.upper().replace("\n", ",\n,,,\n"),
        "# " + CSV.replace(",", "  ") + "# the end\n",
        "\n".join(CSV.split("\n")[i] for i in (0, 3, 1, 0, 4, 2)),
    ],
)
def test_a_table_as_people_save_it(load, text):
    assert load("csv", text)._table() == load("csv", CSV)._table()


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(20))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(50))
PLAIN = "start_x,start_y,goal_x,goal_y\n"
FAULTS = [
    ("toml", "[0, 1, 1]", "[2, 0, 1]", "line 10: The start of agent 1 is inside an obstacle"),
    ("toml", "[0, 1, 1]", "[0, 0.1, 1]", "line 10: The start of agent 1 is inside agent 0"),
    ("toml", "[0.1, 1, 2]", "[0.1, 4, 2]", "line 6: The goal of agent 0 is unreachable"),
    ("toml", "[[boxes]]", "[[cones]]", "line 15: Unknown shape 'cones'"),
    ("toml", "[[boxes]]", "[boxes]", "double brackets"),
    ("toml", "radius = 0.2", "raduis = 0.2", "line 10: .*did you mean 'radius'"),
    ("toml", "radius = 0.2", "radius = true", "line 10: radius must be a number"),
    ("toml", "radius = 0.2", "max_speed = 1", "max_speed belongs above"),
    ("toml", "radius = 0.2", "case = 1", "line 10: Give every agent a case"),
    ("toml", "guidance", "guidence", "did you mean 'guidance'"),
    ("toml", "[2, 0, 1]", "[2, 0]", "line 15: centre must be a list of 3"),
    ("toml", "version = 1", "version = 2", "reads 1"),
    ("toml", "version = 1", 'reference = "os:abort"', "names the code"),
    ("toml", TOML, "starts = [[0, 0], [1, 1, 1]]\ngoals = [5, 5]", r"starts\[1\] must be"),
    ("csv", "0,1,0,3,", "0,1,3,", "line 3: The header has 8 cells, and this row 7"),
    ("csv", "1,1,7,7", "2,1,7,7", "line 4: All cases need as many agents"),
    ("csv", "1,1,7,7", "1,1,5,5.1", "line 5: The start of agent 1 is inside agent 0 in case 1"),
    ("csv", "1,1,7,7", "1,0,7,7", "line 5: The agent '0' is in line 4 too"),
    ("csv", "1,1,7,7", "1,Total,7,7", "line 5: The row 'Total' is no agent"),
    ("csv", "radius", "raduis", "line 1: .*did you mean 'radius'"),
    ("csv", "pref_speed", "start_z", "no column goal_z"),
    ("csv", "start_x,start_y", "start_x (cm),start_y (m)", "Use one unit"),
    ("csv", CSV, PLAIN + "#DIV/0!,0,1,1", "line 2: start_x must be a number"),
    ("csv", CSV, PLAIN + '"1,200",0,1,1', "may be a decimal or 1200"),
    ("csv", CSV, PLAIN.replace(",", ";") + "1.200;0;1;1", "may be a decimal or 1200"),
    ("csv", CSV, PLAIN + "1\n" * 1_100_000, "is too long"),
    ("csv", CSV, "0,0,1,1", "has no header"),
    ("yaml", "type: box", "type: octomap", "line 5: An octomap cannot be read"),
    ("yaml", "type: box", "type: cone", "line 5: Unknown shape 'cone'"),
    ("yaml", "obstacles", "obstacle", "did you mean 'obstacles'"),
    ("yaml", "[0, 2, 0, 0]", "[2, 1, 0, 0]", "line 12: The start of agent 1 is inside"),
    ("yaml", "[0, 2, 0, 0]", "[0, 2, 1, 0, 0, 0]", "no state in 2D"),
    ("yaml", "max:", "min:", "'min' twice, in line 3"),
    ("yaml", "[0, 0]", "!!python/object/apply:os.getcwd []", "line 2: It is not valid YAML"),
    ("yaml", YAML, BOMB, "more than 100,000 values"),
    ("yaml", YAML, CHAIN, "nested more than 32"),
    ("yaml", YAML, "[" * 10_000, "nested more than 32"),
    ("yaml", YAML, "&a [*a]", "holds itself"),
    ("yaml", YAML, " " * 2**21, "too large"),
    ("json", '"cf", "cid": 2', '"cg", "cid": 2', "agent 1: Unknown type 'cg'"),
    ("json", '"obstacles": []', '"obstacles": [{}]', "obstacles cannot be read"),
    ("json", "downwash", "downwsh", "did you mean 'downwash'"),
    ("json", LSC, "{}", "LSC mission: quadrotors is missing"),
]


@pytest.mark.parametrize("ending, old, new, message", FAULTS, ids=[each[3] for each in FAULTS])
def test_a_fault_is_named(load, ending, old, new, message):
    with pytest.raises(InputError, match=message):
        load(ending, SAMPLES[ending].replace(old, new))


def test_a_smaller_radius_is_advised_only_where_it_helps(load):
    with pytest.raises(InputError, match=r"--set agent_radius=0\.05"):
        load("csv", PLAIN + "0,0,1,1\n0,0.2,2,2")
    with pytest.raises(InputError, match=r"and 0\.25\.$"):
        load("csv", PLAIN + "0,0,1,1\n0,0,2,2")
