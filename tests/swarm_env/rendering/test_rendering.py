import dataclasses
import json
import re

import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pygame
import pytest
from PIL import Image
from support import TASKS, placed, run_python

import baselines
import swarm_env
from swarm_env import InputError, Recorder, Recording
from swarm_env.rendering.drawing import field_of_view
from swarm_env.rendering.drawing.painter import Painter, unbroken
from swarm_env.rendering.palette import rgb

SMALL = {"size": (160, 120)}


@pytest.fixture(scope="module")
def recording():
    return baselines.record("straight", "obstacles", max_cycles=9, obstacle_speed=1)


def test_a_recording_opens_as_it_was_saved(recording, tmp_path):
    recording.save(tmp_path / "a.npz")
    np.testing.assert_equal(vars(Recording.load(tmp_path / "a.npz")), vars(recording))
    assert len(recording) == 10


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda arrays, header: header.update(version=4), "newer than"),
        (lambda arrays, header: header.update(format="swarm-env weights"), "weights file"),
        (lambda arrays, header: arrays.pop("goals"), "lacks 'goals'"),
        (lambda arrays, header: arrays.update(alive=arrays["alive"][1:]), "alive does not fit"),
        (lambda arrays, header: arrays.update(goals=np.array([print])), "damaged"),
    ],
)
def test_a_spoilt_recording_names_its_fault(recording, tmp_path, spoil, message):
    recording.save(path := tmp_path / "a.npz")
    arrays = dict(np.load(path))
    header = json.loads(str(arrays.pop("header")))
    spoil(arrays, header)
    np.savez(path, header=json.dumps(header), **arrays)
    with pytest.raises(InputError, match=message):
        Recording.load(path)


@pytest.mark.parametrize("kept", [0, 0.01, 0.6])
def test_a_cut_recording_is_refused(recording, tmp_path, kept):
    recording.save(path := tmp_path / "a.npz")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match="damaged"):
        Recording.load(path)


def test_the_ending_chooses_the_kind_of_file(recording, tmp_path):
    for name in ("a.gif", "a.png", "a.MP4"):
        swarm_env.render([recording, recording], tmp_path / name, **SMALL)
    with Image.open(tmp_path / "a.gif") as gif, Image.open(tmp_path / "a.png") as png:
        assert (gif.n_frames, gif.size, png.size) == (10, (320, 120), (320, 120))
    assert imageio_ffmpeg.count_frames_and_secs(tmp_path / "a.MP4")[0] == 10
    with pytest.raises(InputError, match=r"did you mean '\.gif'"):
        swarm_env.render(recording, tmp_path / "a.giff")


def test_a_failed_render_keeps_the_old_file(recording, tmp_path, monkeypatch):
    (path := tmp_path / "a.mp4").write_text("old")
    monkeypatch.setattr(Painter, "_readout", lambda self, frame, width: 1 // (frame != 5))
    with pytest.raises(ZeroDivisionError):
        swarm_env.render(recording, path, **SMALL)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_names_stay_text_in_a_page_that_needs_no_network(recording, tmp_path):
    name = '</script><img src=x onerror="alert(1)"><!-- "data goes here"'
    swarm_env.render(dataclasses.replace(recording, name=name), tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert data["panels"][0]["name"] == name
    assert not re.search(r"<img|innerHTML|https?:", page)


def test_the_nearer_of_two_agents_hides_the_farther():
    toward_camera = np.array([np.sin(0.42) * np.cos(0.4), -np.cos(0.42) * np.cos(0.4), np.sin(0.4)])
    for side, colour in ((1, "arrived"), (-1, "flying")):
        x = np.outer([side, -side], toward_camera)
        batch, *_ = placed(x, goals=[x[0], x[0]], agent_radius=0.5, goal_radius=0.1)
        batch.step(np.zeros((1, 2, 3)))
        recorder = Recorder(batch)
        recorder.capture()
        pixel = Painter(recorder.recording(), None).paint(0, (400, 400))[208, 200].astype(float)
        assert np.corrcoef(pixel, rgb(colour))[0, 1] > 0.99


def test_trails_skip_exactly_the_moves_across_a_periodic_edge():
    episode = baselines.record("straight", "flocking")
    jumps = np.linalg.norm(np.diff(episode.positions, axis=0), axis=-1) > 1
    assert jumps.any()
    np.testing.assert_array_equal(
        unbroken(episode, episode.shared_settings(), 0, len(episode) - 1), ~jumps
    )


@pytest.mark.parametrize("task", TASKS)
def test_the_neighbours_shown_are_those_in_the_observation(task):
    batch = swarm_env.batch_env(task, level="dense")
    seen, recorder = batch.observation_layout.fields(batch.reset(0)[0][0]), Recorder(batch)
    recorder.capture()
    start = recorder.recording()
    for agent in range(20):
        shown = field_of_view.seen_offsets(start, batch.settings, 0, agent)[1]
        bodies = seen.position[agent, seen.kind[agent, :, :2].any(axis=1)]
        np.testing.assert_allclose(
            shown @ field_of_view.axes_of(start, 0, agent).T, bodies, atol=1e-5
        )


def test_ten_thousand_agents_render():
    batch = swarm_env.batch_env("traffic", n_agents=10_000, render_mode="rgb_array")
    batch.reset(0)
    assert (batch.render() != rgb("background")).any(axis=-1).mean() > 0.15


def test_record_video(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.make("swarm_env/Crossing-v0", render_mode="rgb_array", max_cycles=5)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as filmed:
        filmed.reset(seed=0)
        for _ in range(5):
            filmed.step(np.ones(3))
    assert imageio_ffmpeg.count_frames_and_secs(next(tmp_path.glob("*/*.mp4")))[0] == 6


def test_the_window_orbits_zooms_and_closes_while_the_run_goes_on():
    batch, still = swarm_env.batch_env(render_mode="human"), np.zeros((1, 16, 3))
    batch.reset(0)
    pictures = [pygame.surfarray.array3d(pygame.display.get_surface()).tobytes()]
    drag = pygame.Event(pygame.MOUSEMOTION, rel=(50, 9), buttons=(1, 0, 0))
    for event in (
        drag,
        pygame.Event(pygame.MOUSEWHEEL, y=2),
        pygame.Event(pygame.KEYDOWN, key=114),
    ):
        pygame.event.post(event)
        batch.render(), batch.render()
        pictures.append(pygame.surfarray.array3d(pygame.display.get_surface()).tobytes())
    assert len(set(pictures)) == 3
    assert pictures[-1] == pictures[0]
    pygame.event.post(pygame.Event(pygame.QUIT))
    batch.step(still), batch.step(still)
    assert not pygame.display.get_init()


def test_without_a_display_the_window_says_so():
    code = "import swarm_env; swarm_env.batch_env(render_mode='human').reset()"
    unset = dict.fromkeys(["SDL_VIDEODRIVER", "DISPLAY", "WAYLAND_DISPLAY"])
    assert "no display" in run_python("-c", code, **unset)
