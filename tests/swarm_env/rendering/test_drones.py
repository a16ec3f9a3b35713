import dataclasses

import numpy as np
from scipy.spatial.transform import Rotation

import swarm_env
from swarm_env.rendering.drawing import field_of_view, rotors
from swarm_env.rendering.drawing.painter import Painter


def flown():
    batch = swarm_env.batch_env("doorway", level="hard", n_agents=4, n_rays=12)
    recorder, observations = swarm_env.Recorder(batch), batch.reset(0)[0]
    for _ in range(4):
        observations = batch.step(np.ones((1, 4, 3)))[0]
        recorder.capture()
    return batch, batch.observation_layout.fields(observations), recorder.recording()


def test_a_recording_keeps_tilts_and_what_was_really_seen(tmp_path):
    batch, seen, recording = flown()
    recording.save(tmp_path / "a.npz")
    loaded = swarm_env.Recording.load(tmp_path / "a.npz")
    np.testing.assert_array_equal(loaded.series["tilts"][-1], batch.tilts[0])
    np.testing.assert_array_equal(loaded.series["rays"][-1], seen.rays[0])
    offsets = field_of_view.seen_offsets(loaded, batch.settings, -1, 0)[1]
    np.testing.assert_allclose(offsets[0], batch.to_world(seen.position[:, :, 0])[0, 0], atol=1e-6)


def test_rotors_lie_as_scipy_turns_them():
    turned = Rotation.from_euler("xyz", [0.4, -0.3, 0]).as_matrix()
    np.testing.assert_allclose(rotors.rotor_axes(np.array([0.4, -0.3])), turned.T[:2], atol=1e-12)


def test_tilt_and_rays_change_the_picture():
    recording = flown()[2]
    for name in ("tilts", "rays"):
        other = dataclasses.replace(
            recording, series={**recording.series, name: 0 * recording.series[name]}
        )
        first, second = (Painter(each).paint(-1, (320, 240)) for each in (recording, other))
        assert (first != second).any()
