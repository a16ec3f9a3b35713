import dataclasses
import errno
import json
import os
import re
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

import baselines
import swarm_env
from swarm_env.rendering.drawing.painter import side_by_side
from swarm_env.rendering.outputs import window

SMALL = {"size": (160, 64)}


def episode(dt=0.1, steps=20):
    return baselines.record("straight", dt=dt, max_cycles=steps, n_agents=2)


def gif_delays(path):
    with Image.open(path) as gif:
        return [frame.info["duration"] / 1000 for frame in ImageSequence.Iterator(gif)]


def mp4_seconds(path):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", path]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    return np.dot(
        [3600, 60, 1], np.double(re.search(r"Duration: (\d+):(\d+):([\d.]+)", said).groups())
    )


@pytest.mark.parametrize(
    ("dt", "every"), [(0.002, 1), (0.01, 1), (0.025, 1), (0.07, 3), (0.1, 50), (7, 1)]
)
def test_a_film_lasts_as_long_as_its_episode(tmp_path, dt, every):
    for name in ("a.gif", "a.mp4"):
        swarm_env.render(episode(dt), tmp_path / name, every=every, **SMALL)
    delays = gif_delays(tmp_path / "a.gif")
    assert min(delays) >= 0.02
    assert [sum(delays), mp4_seconds(tmp_path / "a.mp4")] == pytest.approx([21 * dt] * 2, abs=0.011)


def test_steps_that_are_left_out_keep_their_time(tmp_path):
    whole = episode(steps=7)
    arrays = {k: v[[1, 2, 7]] for k, v in vars(whole).items() if isinstance(v, np.ndarray)}
    swarm_env.render(dataclasses.replace(whole, **arrays), tmp_path / "a.gif", **SMALL)
    swarm_env.render(whole, tmp_path / "b.gif", every=3, **SMALL)
    assert gif_delays(tmp_path / "a.gif") == [0.1, 0.5, 0.1]
    assert gif_delays(tmp_path / "b.gif") == [0.3, 0.3, 0.1, 0.1]


def test_a_step_too_long_for_a_gif_fits_an_mp4(tmp_path):
    with pytest.raises(swarm_env.InputError, match="655 s"):
        swarm_env.render(episode(1e6, 2), tmp_path / "a.gif", **SMALL)
    swarm_env.render(episode(1e6, 2), tmp_path / "a.mp4", **SMALL)
    assert mp4_seconds(tmp_path / "a.mp4") == 3e6


def test_panels_with_different_steps_show_the_same_moment(tmp_path):
    swarm_env.render([episode(0.5, 4), episode(1.0, 3)], tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert (data["moments"], data["seconds"]) == ([0, 0.5, 1, 1.5, 2, 3], 4)
    assert [each["frameAt"] for each in data["panels"]] == [[0, 1, 2, 3, 4, 4], [0, 0, 1, 1, 2, 3]]


@pytest.fixture
def clock(monkeypatch):
    """Time that passes only in sleep, and by 10 ms for each drawing."""
    clock = SimpleNamespace(now=0.0, drawn=[], monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + max(seconds, 1e-9))

    def draw(self, painters, at):
        clock.drawn.append((clock.now, at))
        clock.sleep(0.01)
        if len(clock.drawn) > 1 and at == 0:
            self.close()

    monkeypatch.setattr(window, "time", clock)
    monkeypatch.setattr(window.Window, "_draw", draw)
    monkeypatch.setattr(window.pygame.event, "get", list)
    return clock


@pytest.mark.parametrize("dt", [0.002, 0.03, 0.5])
def test_the_window_keeps_real_time(clock, dt):
    batch = swarm_env.batch_env(render_mode="human", dt=dt, n_agents=2)
    batch.reset(0)
    for _ in range(99):
        batch.step(np.zeros((1, 2, 3)))
    batch.close()
    assert clock.now == pytest.approx(100 * dt, abs=0.011)
    clock.now, clock.drawn = 0.0, []
    window.play(side_by_side([episode(dt, 99)], None), (64, 64))
    assert clock.drawn[-1] == (pytest.approx(100 * dt, abs=0.011), 0)


@pytest.mark.parametrize(("dt", "rate"), [(0.1, 10), (0.005, 200), (0.4, 2.5)])
def test_video_recorders_are_told_the_real_rate(dt, rate):
    assert swarm_env.parallel_env(dt=dt).metadata["render_fps"] == rate


@pytest.mark.parametrize("ending", [".gif", ".mp4", ".png", ".html", ".npz", ".csv"])
def test_odd_names_and_pipes_get_what_a_plain_file_gets(tmp_path, monkeypatch, ending):
    monkeypatch.chdir(tmp_path)
    recording = dataclasses.replace(episode(steps=2), name="\udcff\x1b")
    odd = Path("-a:%d \udcff", "-pipe:%03d\udcfe".ljust(255 - len(ending), "n") + ending)
    os.mkfifo(pipe := Path(f"pipe{ending}"))
    with ThreadPoolExecutor() as pool:
        piped = pool.submit(pipe.read_bytes)
        for path in (pipe, f"plain{ending}", odd):
            swarm_env.render(recording, path, **SMALL)
    assert piped.result() == odd.read_bytes() == Path(f"plain{ending}").read_bytes() != b""
    assert stat.S_ISFIFO(pipe.stat().st_mode)


@pytest.mark.parametrize("script", ['ulimit -f 1; exec "{}" "$@"', "exit 1"])
def test_a_failure_of_ffmpeg_keeps_the_old_film(tmp_path, monkeypatch, script):
    ffmpeg, film = tmp_path / "ffmpeg", tmp_path / "a.mp4"
    ffmpeg.write_text("#!/bin/sh\n" + script.format(imageio_ffmpeg.get_ffmpeg_exe()))
    ffmpeg.chmod(0o755)
    film.write_text("old")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(ffmpeg))
    with pytest.raises(OSError, match=r"a\.mp4 was not written: ffmpeg failed"):
        swarm_env.render(episode(), film, **SMALL)
    assert (film.read_text(), len(os.listdir(tmp_path))) == ("old", 2)


def test_a_dead_ffmpeg_on_windows_is_named(tmp_path, monkeypatch):
    ffmpeg = MagicMock(returncode=1)
    ffmpeg.stdin.write.side_effect = OSError(errno.EINVAL, "Invalid argument")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", sys.executable)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: ffmpeg)
    with pytest.raises(OSError, match=r"a\.mp4 was not written: ffmpeg failed \(code 1"):
        swarm_env.render(episode(), tmp_path / "a.mp4", **SMALL)
    assert not os.listdir(tmp_path)


def test_a_missing_ffmpeg_is_not_blamed_on_the_film(tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "gone"))
    with pytest.raises(OSError, match="needs ffmpeg"):
        swarm_env.render(episode(), tmp_path / "a.mp4", **SMALL)
