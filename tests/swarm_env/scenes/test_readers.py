import json

import numpy as np
import pytest

import swarm_env
from swarm_cli.config import read_config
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
            "cf": {"max_vel": [1.5] * 3, "max_acc": [1, 1, 1], "radius": 0.2, "downwash": 2}
        },
        "world": [{"dimension": [0, 0, 0, 3, 3, 2]}],
        "agents": [
            {"type": "cf", "cid": 1, "start": [0, 0, 0], "goal": [3, 3, 2]},
            {"type": "cf", "cid": 2, "start": [1, 0, 0], "goal": [1, 3, 2]},
        ],
        "obstacles": [],
    }
)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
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
    np.testing.assert_allclose(s.walls[:, :2], [[-0.15, -0.15], [4.15, 3.15]])
    assert scene.goals.tolist() == [[[4, 1, 0], [4, 1, 0]]]
    assert (scene.boxes[0, 1, 0], scene.spheres.tolist()) == (0.2, [[3, 2, 0, 0.3]])
    assert scene.radii.tolist() == [[0.15, 0.15]]
    assert load("yaml", YAML + "    type: integrator2_2d_v0").radii.tolist() == [[0.15, 0.1]]


def test_lsc(load):
    s = settings_of(load("json", LSC))
    assert (s.max_speed, s.max_acceleration, s.agent_aspect, s.goal_radius) == (1.5, 1, 2, 0.1)
    assert (s.max_cycles * s.dt, s.vision_half_angle) == (60, 180)
    np.testing.assert_allclose(s.walls, [[-0.2] * 3, [3.2, 3.2, 2.2]])
    other = settings_of(load("json", LSC, dt=0.05, agent_radius=0.3))
    assert (other.max_cycles, other.walls[0, 0]) == (1200, pytest.approx(-0.3))


@pytest.mark.parametrize("own", ['"radius": 0.4', '"size": 0.4', '"size": 0.4, "radius": 0.4'])
def test_an_lsc_agent_overrides_its_type(load, own):
    with pytest.warns(UserWarning, match="downwash of 4"):
        scene = load("json", LSC.replace('"cid": 1', f'{own}, "downwash": 4'))
    assert (scene.radii.tolist(), settings_of(scene).agent_aspect) == ([[0.4, 0.2]], 4)


@pytest.mark.parametrize("world", ["missions/a/b.bt", "missions/a/b.csv", "world/c/d/e.csv"])
def test_an_lsc_mission_near_a_world_file_says_that_it_is_left_out(tmp_path, world):
    mission = tmp_path / "missions/a/a.json"
    for path in (mission, tmp_path / world):
        path.parent.mkdir(parents=True, exist_ok=True)
    mission.write_text(LSC)
    mission.with_name("agents.csv").write_text(CSV)
    load_scene(mission)
    (tmp_path / world).write_text("0,-1e-1,1,0.4,3,2\r\n")
    with pytest.warns(UserWarning, match="flown with no obstacles"):
        load_scene(mission)


PLAIN = "start_x,start_y,goal_x,goal_y\n"
FLAT = "planar = true\nstarts = [[0, 0, 1]]\ngoals = [[5, 0, 1]]\n"
CAVEATS = [
    ("toml", "steps = 100", "shield = true", r"shield is ignored in \[training\]"),
    ("toml", "version = 1", "radius_shares = [1, 1]", "radius_shares replaces each agent's own"),
    ("toml", TOML, "max_speed = [3]\nagents = [{start=[0,0], goal=[5,0], speed=1}]", "the list"),
    ("toml", TOML, FLAT.replace("5, 0, 1", "5, 0, 2"), "heights of its starts and goals"),
    ("toml", TOML, FLAT + "spheres = [{centre = [2, 0, 3], radius = 1}]", "spheres above or below"),
    ("toml", TOML, FLAT + "boxes = [{centre = [2, 0, 3], sides = [1, 1, 3]}]", "boxes above"),
    ("csv", "radius", "radius (cm)", "'cm', which is also the unit of start_x"),
    ("csv", CSV, PLAIN.replace("_x", "_x_mm").replace("_y", "_y_mm") + "0,0,9,9", "of radius"),
    ("csv", "radius", "diameter", "columns .*diameter"),
    ("csv", "pref_speed", "", "columns .*number 7"),
    ("csv", "case,", "# radius = 0.3\ncase,", "lines above the header .*radius = 0.3"),
    ("csv", "case,", "Units: cm\ncase,", "lines above the header .*Units: cm"),
    ("csv", "case,", "0,2,9,9,8,8,1,0.2\ncase,", "lines above the header .*0,2,9"),
    ("yaml", "double_integrator_0", "unicycle", "'unicycle' fly here as point masses.*radius 0.1"),
    ("yaml", "[0, 2, 0, 0]", "[0, 2, 0.5, 0]", "velocity in a start or goal"),
    ("yaml", "[4, 1, 0, 0]", "[4, 1, 0.5, 0]", "velocity in a start or goal"),
    ("yaml", "type: box,", "type: box, yaw: 1,", "keys .*yaw"),
    ("yaml", "    goal:", "    radius: 0.3\n    goal:", "keys .*radius"),
    ("yaml", "  max:", "  moving_obstacles: [1]\n  max:", "keys .*moving_obstacles"),
    ("yaml", "robots:", "dt: 0.5\nrobots:", "keys .*dt"),
    ("json", "[1, 1, 1]", "[3, 3, 1]", "max_acc differs between axes"),
    ("json", '"cid": 1', '"max_vel": [1, 1, 1]', "keys .*max_vel"),
    ("json", '"cid": 1', '"size": 0.3, "radius": 0.4', "keys .*size"),
    ("json", '"cid": 1', '"nominal_velocity": 0.5', "nominal_velocity is left out"),
    ("json", '"downwash": 2', '"downwash": 0.5', "downwash of 1"),
    ("json", '"dimension"', '"file": "a.bt", "dimension"', "keys .*file"),
]


@pytest.mark.parametrize("ending, old, new, message", CAVEATS, ids=[each[3] for each in CAVEATS])
def test_what_is_not_taken_as_written_is_named(load, ending, old, new, message):
    with pytest.warns(UserWarning, match=message):
        load(ending, SAMPLES[ending].replace(old, new))


@pytest.mark.parametrize("unit", ["m/s", "mps", "m s-1", "metres per second", "m / sec"])
def test_a_speed_by_the_second_is_taken(load, unit):
    text = CSV.replace("pref_speed", f"speed ({unit})").replace("radius", "radius [m]")
    assert load("csv", text)._table() == load("csv", CSV)._table()


def test_a_setting_at_the_end_of_a_config_file_is_named(tmp_path):
    (tmp_path / "a.toml").write_text("[training]\nsteps = 5\nshield = true")
    with pytest.warns(UserWarning, match="shield is ignored"):
        read_config(tmp_path / "a.toml")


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
    ("toml", "version = 1", "version = 4", "reads 1 to 3"),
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
    *(("csv", "pref_speed", f"speed ({u})", "per second") for u in ("m/min", "km/h", "mph", "kn")),
    ("json", '"radius": 0.2', '"radius": 0.2, "radius": 0.3', "'radius' has two values"),
    ("csv", CSV, "0,0,1,1", "has no header"),
    ("yaml", "type: box", "type: octomap", "line 5: An octomap has its own coordinates"),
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
