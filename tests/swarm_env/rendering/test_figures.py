import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.quiver import Quiver
from PIL import Image

import baselines
import swarm_env
from swarm_env.errors import InputError
from swarm_env.rendering.drawing.painter import Painter
from swarm_env.rendering.outputs.figure import figure_of


@pytest.fixture(scope="module")
def flock():
    return baselines.record({"vicsek": 20, "boids": 10}, "flocking", max_cycles=60)


def drawn(recording, kind, colour=None, trail=None):
    painter = Painter(recording, None)
    painter.trail = trail
    axes = figure_of([painter], 1e9, (400, 300), colour).axes[0]
    return [each for each in axes.collections if isinstance(each, kind)][-1]


def test_arrows_take_their_groups_colours(flock):
    colours = drawn(flock, Quiver).get_facecolor()
    assert sorted(np.unique(colours, axis=0, return_counts=True)[1]) == [10, 20]


def test_trails_never_cross_a_periodic_box(flock):
    settings = flock.shared_settings()
    assert np.abs(np.diff(flock.positions, axis=0)).max() > settings.box[0] / 2
    moves = np.array(drawn(flock, LineCollection, trail=60).get_segments())
    assert np.abs(np.diff(moves, axis=1)).max() <= 1.001 * settings.max_speed * settings.dt
    assert len(drawn(flock, LineCollection).get_segments()) < len(moves) / 2


@pytest.mark.parametrize(("ending", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_a_figure_is_vector_graphics(flock, tmp_path, ending, start):
    swarm_env.render(flock, tmp_path / f"a.{ending}", colour="heading")
    assert (tmp_path / f"a.{ending}").read_bytes().startswith(start)


def test_the_light_theme_draws_solids_on_white(tmp_path):
    recording = baselines.record("orca", "forest-v1", max_cycles=2)
    swarm_env.render(recording, tmp_path / "a.png", theme="light", colour="speed")
    assert Image.open(tmp_path / "a.png").getpixel((0, 0))[:3] == (255, 255, 255)


def test_a_film_has_a_speed(flock, tmp_path):
    def seconds(speed):
        swarm_env.render(flock, tmp_path / "a.gif", size=(96, 96), every=10, speed=speed)
        with Image.open(tmp_path / "a.gif") as film:
            frames = range(film.n_frames - 1)  # the last is held
            return sum(film.seek(k) or film.info["duration"] for k in frames)

    assert seconds(1) == pytest.approx(4 * seconds(4), rel=0.05)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.svg", {"theme": "dark"}), ("a.gif", {"speed": 0}), ("a.html", {"colour": "speed"})],
)
def test_a_style_that_cannot_be_had_is_refused(flock, tmp_path, name, options):
    with pytest.raises(InputError):
        swarm_env.render(flock, tmp_path / name, **options)
