import dataclasses

import numpy as np
import pytest
from support import placed

import baselines
import swarm_env
from swarm_env.errors import InputError

TORUS = {"boundary": "periodic", "size": 20, "agent_radius": 0.05, "vision_range": 1.5}


def order_of(positions, velocities, **settings):
    batch, *_ = placed(positions, velocities, **TORUS | settings)
    return {name: each.item() for name, each in swarm_env.order_parameters(batch).items()}


@pytest.mark.parametrize("planar", [True, False])
def test_a_flock_is_polarised_whatever_its_speeds(planar):
    line = [[x, 0, 0] for x in (-3, -1, 1, 3)]
    order = order_of(line, [[0, v, 0] for v in (0.2, 0.4, 0.6, 0.8)], planar=planar)
    expected = {"polarisation": 1, "milling": 0, "nearest_neighbour": 2, "clusters": 4}
    assert {name: order[name] for name in expected} == pytest.approx(expected)
    # The fluctuations are -3, -1, 1, 3: their mean products are 5/3 at 2 apart, and -3 at 4.
    assert order["correlation_length"] == pytest.approx(2 + 2 * (5 / 3) / (5 / 3 + 3))


@pytest.mark.parametrize("centre", [(0, 0, 0), (10, -10, 10)])
@pytest.mark.parametrize("axes", [[0, 1, 2], [2, 0, 1]])
def test_a_mill_turns_about_its_centre_even_across_a_corner(centre, axes):
    angles = np.arange(12) * np.pi / 6
    outward = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    around = np.cross([0, 0, 1], outward)
    order = order_of(((2 * outward + centre + 10) % 20 - 10)[:, axes], around[:, axes])
    side = 4 * np.sin(np.pi / 12)
    expected = {"polarisation": 0, "milling": 1, "nearest_neighbour": side, "clusters": 1}
    assert {name: order[name] for name in expected} == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("boundary", "count", "nearest"), [("periodic", 2, 1), ("walled", 3, 5)])
def test_a_cluster_holds_together_across_a_periodic_edge(boundary, count, nearest):
    positions = [[9.5, 0, 0], [-9.5, 0, 0], [0, 0, 0], [1, 0, 0]]
    order = order_of(positions, [[1, 0, 0]] * 3 + [[-1, 0, 0]], boundary=boundary)
    assert order["polarisation"] == pytest.approx(0.5)
    assert order["clusters"] == count
    assert order["nearest_neighbour"] == pytest.approx(nearest)


def test_removed_agents_do_not_count():
    recording = baselines.record("vicsek", "flocking", max_cycles=3)
    alive = np.zeros_like(recording.alive)
    alive[:2, :2], alive[2, 0] = True, True
    order = swarm_env.order_parameters(dataclasses.replace(recording, alive=alive))
    headings, (a, b) = recording.headings[0, :2], recording.positions[0, :2]
    assert order["polarisation"][0] == pytest.approx(np.linalg.norm(headings.mean(axis=0)), 1e-5)
    gap = np.linalg.norm(recording.shared_settings().wrapped(a - b))
    assert order["nearest_neighbour"][0] == pytest.approx(gap, 1e-5)
    assert order["clusters"][2:].tolist() == [1, 0]
    assert np.isnan([order["polarisation"][3], order["nearest_neighbour"][2]]).all()


def test_averages_leave_out_the_burn_in_and_agree_with_a_report():
    run = {"task": "flocking", "max_cycles": 12, "seed": 3}
    recording = baselines.record("vicsek", **run)
    phi = np.linalg.norm(recording.headings.mean(axis=1), axis=1)[4:]
    expected = {
        "polarisation": phi.mean(),
        "susceptibility": recording.alive.shape[1] * phi.var(),
        "binder": 1 - np.mean(phi**4) / 3 / np.mean(phi**2) ** 2,
    }
    averages = swarm_env.order_averages(recording, burn_in=4)
    report = baselines.evaluate("vicsek", episodes=1, burn_in=4, **run)
    assert {name: averages[name] for name in expected} == pytest.approx(expected, 1e-3)
    assert {name: report.mean(name) for name in averages} == pytest.approx(averages, 1e-3)
    with pytest.raises(InputError, match="last step is 12"):
        swarm_env.order_averages(recording, burn_in=13)


@pytest.mark.parametrize("task", ["flocking", "crossing-v1", "forest-v1", "traffic", "corridor"])
def test_density_sets_the_size(task):
    usual = swarm_env.batch_env(task).settings
    settings = swarm_env.batch_env(task, density=0.01, n_agents=usual.n_agents).settings
    assert settings.n_agents / settings.box[settings.axes > 0].prod() == pytest.approx(0.01)
