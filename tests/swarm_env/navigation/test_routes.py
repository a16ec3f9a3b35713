"""guidance="route", against lengths worked out by hand and by a search over a grid."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import baselines
import swarm_env
from swarm_env import InputError, Scene


def seen_way(scene, **settings):
    """The direction in the world's axes, and the length."""
    batch = swarm_env.batch_env(scene, guidance="route", **settings)
    seen = batch.observation_layout.fields(batch.reset(0)[0])
    return batch.to_world(seen.goal_direction)[0], seen.goal_distance[0]


def wall_with_a_hole(low, high):
    """Across a room of side 10 at x = 0, with the hole between two corners (y, z)."""
    spans = [((-5, -5), (low[0], 5)), ((high[0], -5), (5, 5))]
    spans += [((low[0], -5), (high[0], low[1])), ((low[0], high[1]), (high[0], 5))]
    return [((0, *np.add(a, b) / 2), (0.02, *np.subtract(b, a))) for a, b in spans]


@pytest.mark.parametrize("side", [0.05, 1.0])
def test_the_way_leads_through_a_hole_however_small(side):
    room = {"size": 10, "boundary": "walled", "agent_radius": 0.02}
    boxes = wall_with_a_hole((3, 2), (3 + side, 2 + side))
    (direction,), (length,) = seen_way(Scene([[-4, 0, 0]], [[4, 0, 0]], boxes=boxes, **room))
    assert length == pytest.approx(2 * norm([4, 3.02, 2.02]), rel=0.01)
    assert direction == pytest.approx(np.array([4, 3, 2]) / norm([4, 3, 2]), abs=0.02)


def test_a_hole_that_is_too_small_is_no_way():
    room = {"size": 10, "boundary": "walled", "agent_radius": 0.51}
    with pytest.raises(InputError, match="agent 0 is unreachable"):
        Scene([[-4, 0, 0]], [[4, 0, 0]], boxes=wall_with_a_hole((3, 2), (4, 3)), **room)


@pytest.mark.parametrize(
    "shape", [{"spheres": [((0, 0, 0), 2)]}, {"cylinders": [((0, 0, 0), 2, 40)]}]
)
def test_the_way_round_a_round_thing_is_two_tangents_and_an_arc(shape):
    exact = 2 * np.sqrt(5**2 - 2.25**2) + 2.25 * (np.pi - 2 * np.arccos(2.25 / 5))
    scene = Scene([[-5, 0, 0], [-5, 9, 0]], [[5, 0, 0], [5, 9, 0]], **shape)
    blocked, free = seen_way(scene)[1]
    assert exact <= blocked < 1.05 * exact
    assert free == pytest.approx(10)


@pytest.mark.parametrize("seed", range(6))
def test_lengths_in_a_maze_agree_with_a_fine_grid(seed):
    random = np.random.default_rng(seed)
    boxes = [((x, random.uniform(-2, 2)), (0.3, random.uniform(2, 5))) for x in (-3, -1, 1, 3)]
    scene = Scene([[-4.5, 0]], [[4.5, 0]], boxes=boxes, agent_radius=0.1, bounds=((-5, -5), (5, 5)))
    ticks = np.linspace(-4.9, 4.9, 197)
    points = np.stack(np.meshgrid(ticks, ticks, indexing="ij"), axis=-1)
    inside = [(abs(points - c) < np.add(s, 0.2) / 2).all(axis=-1) for c, s in boxes]
    number = np.where(np.any(inside, axis=0), -1, np.arange(197**2).reshape(197, 197))
    links = []
    for i, j in [(i, j) for i in range(4) for j in range(-3, 4) if np.gcd(i, j) == 1]:
        a, b = number[: 197 - i, 3:-3].ravel(), number[i:, 3 + j : 194 + j].ravel()
        free = (a >= 0) & (b >= 0)
        links.append([a[free], b[free], np.full(free.sum(), 0.05 * np.hypot(i, j))])
    a, b, lengths = np.hstack(links)
    graph = coo_array((lengths, (a.astype("i4"), b.astype("i4"))), shape=(197**2,) * 2)
    expected = dijkstra(graph, False, number[8, 98])[number[188, 98]]
    assert seen_way(scene)[1][0] == pytest.approx(expected, rel=0.04)


def test_a_small_agent_takes_a_gap_that_a_large_one_flies_round():
    boxes = [((0, side * 2.15), (0.1, 4)) for side in (-1, 1)]
    scene = Scene([[-3, 0], [3, 0]], [[2, 0], [-2, 0]], boxes=boxes, agent_radius=[0.1, 0.3])
    small, large = seen_way(scene)[1]
    assert small == pytest.approx(5)
    assert large > 10


@pytest.mark.parametrize("privileged", [False, True])
def test_a_local_rule_finds_the_door_only_with_a_route(privileged):
    boxes = [
        ((0, -1, 0), (0.2, 8, 10)),
        ((-1.5, -2, 0), (3, 0.2, 10)),
        ((-1.5, 2, 0), (3, 0.2, 10)),
    ]
    scene = Scene([[-1, 0, 0]], [[3, 0, 0]], boxes=boxes, size=10, boundary="walled")
    rule = {
        "privileged": privileged,
        "tuned": False,
        "parameters": {"margin": 0.05, "obstacle_horizon": 0.6},
    }
    rates = [
        baselines.evaluate("orca", scene, 1, guidance=g, **rule).success_rate
        for g in ("straight", "route")
    ]
    assert rates == [0, 1]


def test_a_route_is_refused_where_it_cannot_be_had():
    with pytest.raises(InputError, match="fixed goals"):
        swarm_env.batch_env("traffic", guidance="route")
