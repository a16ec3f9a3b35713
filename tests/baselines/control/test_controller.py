"""The controller flies a plain plant, whose lag, drag and weight are not those of its model."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import baselines
import swarm_env
from baselines.control.tracker import POSITION, Estimate, Model
from swarm_env.navigation import background

ANGLES = np.linspace(0, 2 * np.pi, 6, endpoint=False)
RING = np.column_stack(
    [1.5 * np.cos(ANGLES), 1.5 * np.sin(ANGLES), 1 + 0.05 * np.sin(3 * ANGLES + 1)]
)
BODY = {"agent_radius": 0.1, "max_speed": 1.0, "max_acceleration": 2.5, "goal_radius": 0.15}
WALLS = {"bounds": [(-3, -3, 0), (3, 3, 2)]}


def scene(starts=RING, goals=RING * [-1, -1, 1], **settings):
    return swarm_env.Scene(starts, goals, **BODY, **WALLS, **settings)


def fly(controller, starts, rate, seconds, tracked=lambda now, positions: positions, begin=0.0):
    """Every position, (ticks, drones, 3), and each call's time and setpoints."""
    generator, now, path, calls = np.random.default_rng(0), 0.0, [np.array(starts, float)], []
    velocities = thrusts = np.zeros(path[0].shape)
    while now < seconds:
        measured = tracked(now, path[-1] + generator.normal(0, 0.001, thrusts.shape))
        calls.append((now, controller.step(begin + now, measured)))
        period = generator.uniform(0.7, 1.3) / rate
        ticks = int(period / 0.02) + 1
        for _ in range(ticks):
            thrusts = thrusts + (calls[-1][1].accelerations - thrusts) * period / ticks / 0.1
            velocities = velocities + (thrusts - 0.2 * velocities - [0, 0, 0.2]) * period / ticks
            path.append(path[-1] + velocities * period / ticks)
        now += period
    return np.array(path), calls


def least_gap(path):
    return min(pdist(each).min() for each in path) - 2 * BODY["agent_radius"]


def hiding(drone, start, end):
    def tracked(now, positions):
        positions[drone] = np.nan if start <= now < end else positions[drone]
        return positions

    return tracked


@pytest.mark.parametrize(("policy", "rate"), [("pilot", 100), ("pilot", 6), ("orca", 20)])
def test_it_crosses_at_any_rate_through_a_lost_marker(policy, rate):
    controller = baselines.Controller(policy, scene())
    path, calls = fly(controller, RING, rate, 9, hiding(2, 1.3, 1.6), begin=1.8e9)
    assert least_gap(path) > 0
    assert np.linalg.norm(path[-1] - controller.goals, axis=1).max() < BODY["goal_radius"]
    for now, setpoints in calls:
        assert setpoints.lost.tolist() == [k == 2 and 1.3 <= now < 1.6 for k in range(6)]
        assert np.linalg.norm(setpoints.accelerations, axis=1).max() <= 2.5 + 1e-9
        assert np.linalg.norm(setpoints.velocities, axis=1).max() <= 1 + 1e-9


def test_a_drone_that_stays_lost_stops_and_the_others_arrive():
    controller = baselines.Controller("pilot", scene(), coast_time=0.3)
    path, calls = fly(controller, RING, 25, 7, hiding(0, 1, np.inf))
    assert np.linalg.norm(calls[-1][1].velocities[0]) < 0.01
    assert np.linalg.norm(path[-1] - controller.goals, axis=1)[1:].max() < BODY["goal_radius"]
    assert least_gap(path) > 0


def test_a_drone_that_is_found_again_flies_on():
    controller = baselines.Controller("pilot", scene(), coast_time=0.2)
    path, _ = fly(controller, RING, 25, 9, hiding(0, 0.8, 2.5))
    assert np.linalg.norm(path[-1] - controller.goals, axis=1).max() < BODY["goal_radius"]


@pytest.mark.parametrize("shield", [False, True])
def test_other_tracked_bodies_are_obstacles(shield):
    room = scene([[-2, 0, 1]], [[2, 0, 1]])
    controller = baselines.Controller("pilot", room, shield=shield, other_radii=[0.4])
    path, _ = fly(controller, room.starts[0], 25, 7, lambda _, own: [*own, [0, 0.02, 1]])
    assert np.linalg.norm(path - [0, 0.02, 1], axis=-1).min() > 0.5
    assert np.linalg.norm(path[-1] - [2, 0, 1]) < BODY["goal_radius"]


def test_it_takes_off_follows_routes_and_takes_new_goals():
    wall = {"boxes": [((0, -1, 1), (0.1, 4, 2))], "guidance": "route"}
    controller = baselines.Controller("pilot", scene([[-1, -1, 1]], [[-1, 0, 1]], **wall))
    with pytest.raises(swarm_env.InputError, match="goal of agent 0 is in or beyond a wall"):
        controller.set_goals([[1000, 0, 1000]])
    controller.set_goals([[1, -1, 1]])
    path, _ = fly(controller, [[-1, -1, 0]], 25, 9)
    assert np.linalg.norm(path[-1] - [1, -1, 1]) < BODY["goal_radius"]
    assert path[np.abs(path[..., 0]) < 0.05][:, 1].min() > 1.1


def test_a_planar_scene_holds_each_height():
    flat = swarm_env.Scene([[0, 0], [1, 1]], [[2, 0], [-1, 1]], **BODY)
    setpoints = baselines.Controller("pilot", flat).step(0, [[0, 0, 0.7], [1, 1, 1.2]])
    np.testing.assert_array_equal(setpoints.positions[:, 2], [0.7, 1.2])
    assert not setpoints.accelerations[:, 2].any()


@pytest.mark.parametrize("rows", [[[np.nan] * 3, [1, 1, 0.8]], [[0, 0], [1, 1]]])
def test_a_planar_drone_of_unknown_height_is_held_at_the_scenes(rows):
    starts = np.array([[0, 0, 0.8], [1, 1, 0.8]])
    flat = swarm_env.Scene(starts, starts + np.array([2, 0, 0]), planar=True, **BODY)
    np.testing.assert_allclose(
        baselines.Controller("pilot", flat).step(0, rows).positions[:, 2], 0.8
    )


def faulty(kind, start, end):
    """A tracker whose row 1, and for a swap row 4 too, is wrong for a time."""
    last = np.zeros(3)

    def tracked(now, rows):
        if not start <= now < end:
            last[:] = rows[1]
        elif kind == "swap":
            rows[[1, 4]] = rows[[4, 1]]
        else:
            rows[1] = {"origin": 0, "frozen": last, "far": 1000 * rows[1], "infinite": np.inf}[kind]
        return rows

    return tracked


@pytest.mark.parametrize("seconds", [0.03, 1.5])
@pytest.mark.parametrize("kind", ["origin", "frozen", "far", "infinite", "swap"])
def test_all_cross_though_a_row_is_wrong(kind, seconds):
    controller = baselines.Controller("pilot", scene())
    path, calls = fly(controller, RING, 40, 10, faulty(kind, 0.8, 0.8 + seconds))
    assert least_gap(path) > 0
    assert np.linalg.norm(path[-1] - controller.goals, axis=1).max() < BODY["goal_radius"]
    was_lost = np.any([setpoints.lost for _, setpoints in calls], axis=0)
    is_noticed = kind != "swap" and (kind, seconds) != ("frozen", 0.03)
    assert was_lost.tolist() == [k == 1 and is_noticed for k in range(6)]


def test_a_jump_is_set_aside_until_it_has_lasted():
    controller, moved = baselines.Controller("pilot", scene(RING, RING)), RING.copy()
    moved[2] += [0, 1, 0.5]
    for call in range(10):
        controller.step(call / 50, RING)
    setpoints = controller.step(0.2, moved)
    assert controller.rejected.tolist() == setpoints.lost.tolist() == [k == 2 for k in range(6)]
    np.testing.assert_allclose(setpoints.positions, RING, atol=0.02)
    path, calls = fly(controller, moved, 50, 5, begin=0.22)
    assert not calls[25][1].lost.any()
    assert np.linalg.norm(path[-1] - RING, axis=1).max() < BODY["goal_radius"]


@pytest.mark.parametrize(("ticks", "said"), [(1000, "in seconds"), (0, "stands still")])
def test_a_wrong_clock_is_refused_before_take_off(ticks, said):
    controller = baselines.Controller("pilot", scene())
    with pytest.raises(swarm_env.InputError, match=said):
        for call in range(5):
            controller.step(call * ticks / 100, RING)


CLOCKS = {
    "milliseconds": lambda now: 1000 * now,
    "stopped": lambda now: 1 if now < 4 else now,
    "backwards": lambda now: -now,
    "missing": lambda now: np.nan if now < 2 else now,
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_that_fails_in_flight_is_bridged(clock):
    controller = baselines.Controller("pilot", scene())
    stamped = SimpleNamespace(
        step=lambda now, rows: controller.step(now if now < 1 else CLOCKS[clock](now), rows)
    )
    with pytest.warns(UserWarning, match="usual period"):
        path, _ = fly(stamped, RING, 40, 9)
    assert least_gap(path) > 0
    assert np.linalg.norm(path[-1] - controller.goals, axis=1).max() < BODY["goal_radius"]


@pytest.mark.parametrize("seed", range(6))
def test_whatever_the_tracker_sends_setpoints_are_safe_to_send(seed):
    random, controller = np.random.default_rng(seed), baselines.Controller("pilot", scene())
    controller.step(0, RING)
    last, rows, now = controller.step(0.02, RING), RING.copy(), 0.02
    for _ in range(200):
        rows = rows + random.normal(0, 0.01, rows.shape) + 0.03 * (seed % 2)  # or a slow drift
        rows[random.random(6) < 0.01] = random.uniform(-4, 4, 3)
        sent = rows[random.permutation(6)] if random.random() < 0.1 else rows.copy()
        sent[random.random(6) < 0.2] = random.choice([0, np.nan, np.inf, -1e300, 5e3])
        speeds = random.choice([0, 2, 1e300, np.inf, np.nan], (6, 1)) * [1, 1, 1]
        now += 0.02
        setpoints = controller.step(now, sent, speeds if seed > 2 else None)
        assert (np.abs(setpoints.positions - [0, 0, 1]) <= np.array([3, 3, 1]) + 1e-9).all()
        limits = (
            (setpoints.accelerations, 2.5),
            (setpoints.velocities, 1),
            (setpoints.positions - last.positions, 1.25 * 0.02),
            (setpoints.velocities - last.velocities, 1.25 * 2.5 * 0.02),
        )
        for vectors, limit in limits:
            assert np.linalg.norm(vectors, axis=1).max() <= limit + 1e-9
        last = setpoints


def test_it_adds_no_simulated_noise():
    noisy = {"position_noise": 0.2, "dropout": 0.5, "delay": 0.3, "occlusion": True, "wind": 1}
    controllers = (baselines.Controller("pilot", scene(vehicle="drone", **s)) for s in ({}, noisy))
    np.testing.assert_array_equal(*(fly(each, RING, 20, 2)[0] for each in controllers))


def test_latency_is_flown_through_and_velocities_are_used():
    moving = np.tile([0.5, 0, 0], (6, 1))
    now, late = (
        baselines.Controller("pilot", scene(), latency=each).step(0, RING, moving)
        for each in (0, 0.1)
    )
    np.testing.assert_allclose(late.positions - now.positions, 0.1 * moving, atol=0.002)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        ((2.0, 1000 * RING), "far outside the room.*units"),
        ((0.5, RING), "backwards"),
        ((np.nan, RING), "finite"),
        ((2.0, RING[:5]), "a row for each drone"),
        ((2.0, np.tile(RING, (3, 1))), "other_radii"),
        ((2.0, RING + np.inf), "infinite"),
        ((2.0, "here"), "table of numbers"),
        ((2.0, RING, 500 * RING), "far above max_speed"),
    ],
)
def test_a_refused_call_changes_nothing(call, said):
    tried, spared = (baselines.Controller("pilot", scene()) for _ in range(2))
    tried.step(1.0, RING), spared.step(1.0, RING)
    with pytest.raises(swarm_env.InputError, match=said):
        tried.step(*call)
    np.testing.assert_equal(tried.step(1.02, RING + 0.01), spared.step(1.02, RING + 0.01))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"scene": "crossing"}, "needs a scene"),
        ({"vehicle": "velocity"}, "drone"),
        ({"coast_time": -1}, "coast_time"),
    ],
)
def test_what_it_cannot_fly_is_refused(arguments, said):
    with pytest.raises(swarm_env.InputError, match=said):
        baselines.Controller("pilot", **{"scene": scene(), **arguments})


def test_the_filters_prediction_solves_its_model():
    from scipy.integrate import solve_ivp

    lags, command = np.array([[0.07, 0.07, 0.12]]), np.array([[1.0, -2, 0.5]])
    model = Model(lags, np.array([[0.4]]), np.ones(1), 1.0, 0.001)
    start = Estimate.unknown(np.zeros((1, 3)), model)._replace(thrust=-command)
    start.state[1:] = [[[0.5, 0.2, -0.3]], [[0.1, 0, -0.2]]]

    def slope(_, y):
        _, v, thrust = y.reshape(3, 3)
        return np.ravel([v, thrust - 0.4 * v + start.state[2, 0], (command[0] - thrust) / lags[0]])

    first = np.ravel([*start.state[:2, 0], start.thrust[0]])
    solved = solve_ivp(slope, (0, 0.1), first, rtol=1e-9).y[:, -1].reshape(3, 3)
    found = start.flown(command, 0.1, model)
    np.testing.assert_allclose(found.state[POSITION, 0], solved[0], atol=3e-4)
    np.testing.assert_allclose([found.state[1, 0], found.thrust[0]], solved[1:], atol=3e-3)


@pytest.mark.parametrize("lost_from", [np.inf, 0.5])
def test_all_land_apart_and_off_a_table(lost_from):
    starts = np.array([[0, 0, 1.5], [2, 0, 0.6], [2, 0, 1.2], [-2, 0, 1]])
    controller = baselines.Controller("pilot", scene(starts, starts, boxes=[((0, 0, 0.4), 0.8)]))
    controller.step(-0.02, starts)
    assert not controller.landed.any()
    controller.land()
    path, calls = fly(controller, starts, 40, 10, hiding(3, lost_from, np.inf))
    assert controller.landed.all() and np.abs(path[-1, :3, 2]).max() < 0.03
    assert least_gap(path[:, :3]) > 0 and calls[-1][1].positions[3, 2] < 0.03
    assert np.abs(path[:, 0] - [0, 0, 0.4]).max(axis=1).min() > 0.5
    assert min(setpoints.velocities[:, 2].min() for _, setpoints in calls) > -0.5


def test_a_planar_scene_lands_by_its_position_setpoints():
    controller = baselines.Controller("pilot", swarm_env.Scene([[0, 0]], [[0, 0]], **BODY))
    controller.land()
    heights = [controller.step(call / 20, [[0, 0]]).positions[0, 2] for call in range(120)]
    assert heights[0] == 1 and (np.diff(heights) < 0).all() and controller.landed.all()


def test_a_garbled_row_costs_the_others_nothing():
    setpoints = baselines.Controller("pilot", scene()).step(0, [None, [1], "cf", *RING[3:]])
    assert setpoints.lost.tolist() == [True] * 3 + [False] * 3


def test_no_call_waits_for_a_plan(monkeypatch):
    wall = [((0, 1.7 * side, 1), (0.1, 2.9, 2)) for side in (-1, 1)]
    starts, may_plan = np.array([[-1, 1, 1], [1, -1, 1]]), threading.Event()
    controller = baselines.Controller("pilot", scene(starts, starts, boxes=wall, guidance="plan"))
    answer = background._Worker.answer
    monkeypatch.setattr(background._Worker, "answer", lambda *a: may_plan.wait(60) and answer(*a))
    controller.set_goals(starts[::-1])
    path, _ = fly(controller, starts, 25, 1)
    assert np.abs(path - starts).max() < 0.15
    may_plan.set()
    controller._room._planner._pending[0].result()
    path, _ = fly(controller, path[-1], 25, 12, begin=1.05)
    assert np.linalg.norm(path[-1] - starts[::-1], axis=1).max() < BODY["goal_radius"]


def test_a_setting_of_simulated_noise_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="ignores dropout"):
        baselines.Controller("pilot", scene(), dropout=0.1)
