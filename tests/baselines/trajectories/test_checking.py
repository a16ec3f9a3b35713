"""The check, on trajectories whose faults are known."""

import numpy as np
import pytest
import trajectory_reader as reader

from baselines.trajectories.airspace import Airspace
from baselines.trajectories.checking import clearance_of, fault_of
from baselines.trajectories.pieces import Pieces, from_csv, straight, to_csv
from swarm_env import Crossing
from swarm_env.presets import settings_for
from swarm_env.shapes.tables import as_table, rows_of


def airspace_for(count, radius=0.1, speed=50.0, obstacles=None, **settings):
    settings = settings_for(Crossing(), {"agent_aspect": 2.0, **settings})
    shapes = rows_of({kind: as_table(kind, each) for kind, each in (obstacles or {}).items()})
    bodies = np.full(count, radius), np.full(count, speed)
    return Airspace(settings, tuple("abc"[:count]), *bodies, shapes, settings.walls)


def through(*points, seconds=4.0):
    first, second, third = np.array(points, float)
    return straight(first, second, seconds).then(straight(second, third, seconds))


def hover(point, seconds=4.0):
    return through(point, point, point, seconds=seconds)


@pytest.mark.parametrize(("offset", "gap"), [((0, 0.3, 0), 0.1), ((0, 0, 0.3), -0.05)])
def test_the_gap_between_drones_allows_for_downwash(offset, gap):
    swarm = [hover((9, 9, 9)), through((-1, 0, 0), (1, 0, 0), (2, 0, 0)), hover(offset)]
    found = clearance_of(airspace_for(3), swarm, np.zeros(3), False).drones
    assert gap - 0.002 < found.metres <= gap
    assert (found.between, found.seconds) == ("b and c", pytest.approx(2, abs=0.02))


@pytest.mark.parametrize("x", np.linspace(0, 0.002, 5))
def test_a_contact_shorter_than_the_samples_is_found(x):
    foil = {"boxes": [((x, 0, 0), (1e-6, 1, 1))], "spheres": [((0, 5, 0), 1)]}
    swarm = [through((-1, 0, 0), (1, 0, 0), (2, 0, 0))]
    found = clearance_of(airspace_for(1, 1e-5, obstacles=foil), swarm, np.zeros(1), False).tightest
    assert found.metres < 0 and found.between.startswith("a and the box at")


def test_a_take_off_may_touch_only_what_it_stands_on():
    swarm, table = [through((0, 0, 1), (0, 0, 2), (1, 0, 2))], ((0, 0, 0.5), (1, 1, 1))
    shelf = (0, 0, 1.5), (1, 1, 0.01)
    clear, blocked = (airspace_for(1, obstacles={"boxes": b}) for b in ([table], [table, shelf]))
    assert clearance_of(clear, swarm, np.zeros(1), True).tightest.metres > 0.8
    assert clearance_of(clear, swarm, np.zeros(1), False).tightest.metres < 0
    found = clearance_of(blocked, swarm, np.zeros(1), True).tightest
    assert found.metres < 0 and found.between == "a and the box at (0, 0, 1.5)"


def test_each_fault_is_named():
    good, still = through((0, 0, 0), (4, 0, 0), (5, 0, 0)), straight(*np.zeros((2, 3)), 4.0)
    moving = Pieces(good.durations / 2, good.coefficients)
    assert fault_of(airspace_for(1, speed=2.2, max_acceleration=1.9), [good]) is None
    assert "exceeds its speed" in fault_of(airspace_for(1, speed=2.18), [good])
    assert "exceeds its thrust" in fault_of(airspace_for(1, max_acceleration=1.87), [good])
    assert "exceeds its thrust" in fault_of(
        airspace_for(1, max_acceleration=99), [good.slowed(0.5)]
    )
    assert "1 pieces" in fault_of(airspace_for(1), [still])
    assert "position jumps at 8.00 s" in fault_of(airspace_for(1), [good.then(still)])
    assert "velocity jumps" in fault_of(
        airspace_for(1), [still.then(Pieces(moving[0][:1], moving[1][:, :1]))]
    )
    assert "do not end together" in fault_of(airspace_for(2), [good, good.slowed(2)])


def test_the_text_and_the_bounds_agree_with_a_plain_reader(tmp_path):
    pieces = Pieces(np.array([0.5, 1.25, 3]), np.random.default_rng(0).normal(size=(8, 3, 3)))
    (tmp_path / "a.csv").write_text(to_csv(pieces))
    rows, parsed = reader.load(tmp_path / "a.csv"), from_csv(to_csv(pieces))
    assert (parsed.coefficients == pieces.coefficients.astype(np.float32)).all()
    times = np.arange(0.5, 4.75 * 1024) / 1024
    assert 0 < np.abs(reader.sample(rows, times) - parsed.at(times)).max() < parsed.rounding()
    for derivative in 1, 2:
        peak = np.linalg.norm(reader.sample(rows, times, derivative), axis=1).max()
        assert peak < parsed.peaks(derivative).max() < 1.005 * peak


def test_the_penalty_has_the_gradient_of_its_cost():
    ball = {"spheres": [((0, 0, 0), 0.2)]}
    airspace = airspace_for(3, obstacles=ball, boundary="walled", size=1.0)
    paths, change = np.random.default_rng(0).uniform(-0.45, 0.45, (2, 3, 20, 3))
    more, less = (airspace.intrusion(paths + step * change, 0.1)[0] for step in (1e-6, -1e-6))
    slope = np.vdot(airspace.intrusion(paths, 0.1)[1], change)
    assert slope == pytest.approx((more - less) / 2e-6, rel=1e-3)
