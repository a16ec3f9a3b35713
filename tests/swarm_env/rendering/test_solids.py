import base64
import dataclasses
import json
import re

import numpy as np
import pytest
from support import placed

import swarm_env
from swarm_env import Recorder, Scene
from swarm_env.rendering.drawing import field_of_view
from swarm_env.rendering.drawing.camera import Camera, Orbit
from swarm_env.rendering.drawing.painter import Painter
from swarm_env.rendering.drawing.solids import ground_below
from swarm_env.rendering.palette import rgb

SIZE = (320, 240)
ROOM = np.array([(-6, -4, 0), (6, 4, 4)])
WALL = ((0, 0, 2), (12, 0.2, 4))
CLUTTER = {"boxes": [((1, 1, 1), (1, 2, 2))], "cylinders": [((-2, 1, 1), 0.5, 2)]}


def start_of(batch):
    observations, recorder = batch.reset(0)[0][0], Recorder(batch)
    recorder.capture()
    return recorder.recording(), observations


def staged(starts, bounds=ROOM, **scene):
    return start_of(swarm_env.batch_env(Scene(starts, starts, bounds=bounds, **scene)))[0]


def picture(recording, orbit=None):
    return Painter(recording, None).paint(0, SIZE, orbit).astype(int)


def pixel_at(recording, point, orbit=None):
    painter = Painter(recording, None)
    camera = Camera(painter.bounds[0], painter.home, orbit or Orbit(), SIZE)
    x, y = np.rint(camera.project(np.array(point, float))[0]).astype(int)
    return picture(recording, orbit)[y, x]


def without_shapes(recording):
    return dataclasses.replace(recording, constants={})


@pytest.mark.parametrize("yaw", [0, np.pi])
@pytest.mark.parametrize("x", [-5, 5])
@pytest.mark.parametrize("y", [-0.5, 0.5])
def test_a_long_wall_dims_only_what_is_behind_it_and_hides_nothing(x, y, yaw):
    recording, orbit = staged([(x, y, 2)], boxes=[WALL], agent_radius=0.35), Orbit(yaw)
    walled, bare = (pixel_at(r, (x, y, 2), orbit) for r in (recording, without_shapes(recording)))
    assert (walled == bare).all() == ((y < 0) == (yaw == 0))
    assert walled[2] - walled[0] > 40  # still blue


@pytest.mark.parametrize("height", [0.6, 3.4])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_trunk_is_in_order_along_its_whole_height(height, side):
    place = (side * 0.8 * np.sin(0.42), -side * 0.8 * np.cos(0.42), height)
    recording = staged([place], cylinders=[((0, 0, 2), 0.4, 4)], agent_radius=0.35)
    is_clear = (pixel_at(recording, place) == pixel_at(without_shapes(recording), place)).all()
    assert is_clear == (side == 1)


@pytest.mark.parametrize("planar", [False, True])
def test_a_wall_of_many_boxes_looks_like_one(planar):
    bricks = [((x, 0, z), (3, 0.2, 2)) for x in (-4.5, -1.5, 1.5, 4.5) for z in (1, 3)]
    overlapping = [((-1, 0, 2), (10, 0.2, 4)), ((2, 0, 2), (8, 0.2, 4))]
    one, *others = (
        picture(staged([(0, 2, 1)], boxes=each, planar=planar))
        for each in ([WALL], bricks, overlapping)
    )
    assert (one != picture(staged([(0, 2, 1)], planar=planar))).any(axis=-1).mean() > 0.01
    assert np.abs(others - one).max() <= 1


def test_in_a_plane_a_shape_is_flat_whatever_its_height():
    low, high = (
        staged([(3, 3)], boxes=[((0, 0, z), (2, 2, 1))], cylinders=[((-4, 0, -z), 1, 1 + z)])
        for z in (0, 50)
    )
    np.testing.assert_array_equal(picture(low, Orbit(0, -1)), picture(high, Orbit(0, -1)))
    places = [(0.8, 0.8, 0), (-3.3, 0.3, 0), (-3.2, 0.8, 0), (1.3, 0.5, 0)]
    assert [pixel_at(low, place).min() > 70 for place in places] == [True, True, False, False]


def test_a_shape_across_a_periodic_edge_shows_on_both_sides():
    recording = staged([(0, 0)], boxes=[((6, 0), (2, 2))], boundary="periodic")
    assert [pixel_at(recording, (x, 0.5, 0)).min() > 70 for x in (-5.5, 3.5, 5.5)] == [1, 0, 1]


def test_a_very_long_wall_does_not_dwarf_the_swarm():
    recording = staged([(-3, 0, 0), (3, 0, 0)], None, boxes=[((0, 0, 0), (0.2, 1e6, 2))])
    assert 7 < np.ptp(Painter(recording).bounds[0], axis=0).max() < 10


@pytest.mark.parametrize(("scale", "shift"), [(2**-7, 0), (32, 0), (1, 2**29)])
def test_units_and_place_do_not_change_the_picture(tmp_path, scale, shift):
    def drawn(k, by):
        shapes = {
            "boxes": [(k * np.array((1, 1, 1)) + by, k * np.array((1, 2, 2)))],
            "cylinders": [(k * np.array((-2, 1, 1)) + by, k * 0.5, k * 2)],
        }
        starts = k * np.array([(1, 1, 3.1), (-3.3, 2, 1)]) + by
        recording = staged(starts, k * ROOM + by, agent_radius=[k * 0.2, k * 0.4], **shapes)
        swarm_env.render(recording, tmp_path / "a.html")
        page = (tmp_path / "a.html").read_text(encoding="utf-8")
        panel = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])["panels"][0]
        packed = (panel[name] for name in ("positions", "goals", "radii", "solids", "ground"))
        numbers = np.frombuffer(b"".join(map(base64.b64decode, packed)), "<f4")
        return Painter(recording).paint(0, SIZE).astype(int), numbers / k

    (image, numbers), (same_image, same_numbers) = drawn(1, 0), drawn(scale, shift)
    assert (np.abs(image - same_image) > 2).mean() < 1e-4
    np.testing.assert_allclose(numbers, same_numbers, atol=1e-5)


def test_agents_have_their_own_size_and_aspect():
    def extent(radii, **settings):
        recording = staged([(0, 0, 2), (5, 3, 2)], agent_radius=radii, **settings)
        part = picture(recording)[70:170, 120:200]
        blue = part[..., 2] - part[..., 0] > 35
        return blue.any(axis=1).sum()

    small, large, tall = extent([0.25, 0.5]), extent([0.5, 0.25]), extent(0.5, agent_aspect=2)
    assert (large / small, tall / large) == pytest.approx((2, 1.9), abs=0.25)


def test_an_agent_in_a_wide_scene_is_not_lost():
    blue = picture(staged([(0, 0, 50)], 40 * ROOM, agent_radius=0.05)) @ [-1, 0, 1]
    assert (blue > 60).sum() > 15


def test_a_shadow_falls_on_the_highest_solid_below():
    boxes = [((0, 0, z), (2, 2, 0.5)) for z in (2, 1)]
    solids = Painter(staged([(5, 3, 2)], boxes=boxes, cylinders=[((4, 0, 0), 1, 1)])).solids
    points = np.array([(0, 0, 3), (0, 0, 1.5), (0, 0, 0.5), (4.9, 0, 1), (4.9, 0.9, 1)])
    assert ground_below(points, solids, 0)[:, 2].tolist() == [2.25, 1.25, 0, 0.5, 0]


def test_live_frames_follow_a_new_episode_and_a_moved_camera():
    watched, fresh = (swarm_env.batch_env("forest", render_mode="rgb_array") for _ in range(2))
    watched.reset(0), watched.render(), watched.reset(1), fresh.reset(1)
    np.testing.assert_array_equal(watched.render(), fresh.render())
    painter = Painter(recording := staged([(5, 3, 2)], **CLUTTER), None)
    painter.paint(0, SIZE, orbit := Orbit())
    orbit.yaw = 1
    np.testing.assert_array_equal(painter.paint(0, SIZE, orbit), picture(recording, orbit))


def test_thousands_of_trunks_thinner_than_a_pixel_show():
    batch = swarm_env.batch_env("forest", n_trunks=5000, size=(340, 170, 4), obstacle_radius=0.05)
    recording = start_of(batch)[0]
    assert (picture(recording) - rgb("background"))[125:140, 130:190].min(axis=-1).mean() > 30


def in_clutter(**settings):
    generator, far = np.random.default_rng(0), np.array([900, -70, 30])
    shift = -ROOM.mean(axis=0) if settings.get("boundary") == "periodic" else far
    starts = np.array([(x, y, 1 + x % 3) for x in range(-5, 6, 2) for y in (-3, 0, 3)]) + shift
    places = [np.add((x, y, 2), shift) for x in range(-6, 5, 2) for y in (-1.5, 1.5)]
    return Scene(
        starts,
        generator.permutation(starts),
        boxes=[(place, 1) for place in places[::3]],
        cylinders=[(place, 0.5, 1) for place in places[1::3]],
        spheres=[(place, 0.5) for place in places[2::3]],
        bounds=ROOM + shift,
        agent_radius=generator.uniform(0.1, 0.4, len(starts)),
        **settings,
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"planar": True, "n_slots": 3},
        {"boundary": "periodic", "vision_range": 1.9},
        {"vision_half_angle": 60},
        {"vision_half_angle": 90},
        {"vision_half_angle": 180, "n_slots": 2},
    ],
)
@pytest.mark.parametrize("task", ["doorway", "forest", "clutter"])
def test_sight_lines_that_are_worked_out_from_the_state_are_the_slots(task, settings):
    if task == "clutter":
        batch = swarm_env.batch_env(in_clutter(**settings))
    else:
        batch = swarm_env.batch_env(task, **settings, guidance="straight")
    start, observations = start_of(batch)
    seen, n_shapes = batch.observation_layout.fields(observations), 0
    for agent in range(batch.settings.n_agents):
        numbers, shown = field_of_view.seen_offsets(start, batch.settings, 0, agent)
        things = seen.position[agent, seen.kind[agent, :, :2].any(axis=1)]
        np.testing.assert_allclose(
            shown @ field_of_view.axes_of(start, 0, agent).T, things, atol=1e-5
        )
        n_shapes += (numbers >= batch.settings.n_agents + batch.settings.n_obstacles).sum()
    assert "slots" not in start.series  # or the slots would be compared with themselves
    assert n_shapes > 0 or task != "clutter"


def test_recorded_sight_lines_end_at_the_agents_that_were_seen():
    batch = swarm_env.batch_env("crossing", agent_aspect=2, extra_info="neighbours")
    neighbours, recorder = batch.reset(0)[1]["neighbours"][0], Recorder(batch)
    recorder.capture()
    start = recorder.recording()
    assert "slots" in start.series and (neighbours >= 0).any()
    for agent, seen in enumerate(neighbours):
        offsets = field_of_view.seen_offsets(start, batch.settings, 0, agent)[1]
        ends = start.positions[0, agent] + offsets
        np.testing.assert_allclose(ends, start.positions[0, seen[seen >= 0]], atol=1e-5)


def test_overlapping_agents_fill_the_slots_by_number():
    positions = np.outer([0, 0.2, 0.1, 0.05], [1, 0, 0])
    batch, observations, _ = placed(positions, n_slots=2, vision_half_angle=180)
    (recorder := Recorder(batch)).capture()
    numbers, _ = field_of_view.seen_offsets(recorder.recording(), batch.settings, 0, 0)
    seen = batch.observation_layout.fields(observations[0]).position[0]
    np.testing.assert_allclose(np.linalg.norm(seen, axis=1), positions[numbers, 0], atol=1e-6)


def test_a_building_is_drawn_without_its_roof():
    building = np.zeros((24, 16, 8), bool)
    building[::3, ::3] = True  # pillars
    roofed = building.copy()
    roofed[..., -1] = True
    open_one, closed = (picture(staged([[2, 2, 3]], None, map=each)) for each in (building, roofed))
    assert np.abs(open_one - closed).mean() < 0.05
    assert np.abs(open_one - picture(staged([[2, 2, 3]], [(0, 0, 0), (24, 16, 8)]))).mean() > 1


def test_a_floor_plan_is_framed_round_its_free_space():
    unknown = np.ones((200, 200), bool)
    unknown[50:70, 100:105] = unknown[60:62, 100:110] = False
    bounds = Painter(staged([[55, 102]], None, map=unknown)).bounds[0]
    np.testing.assert_allclose(bounds[:, :2], [[49, 99], [71, 111]], atol=1e-6)
