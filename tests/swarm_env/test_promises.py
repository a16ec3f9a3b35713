"""What users rely on from release to release. Add to the stored files; never change them."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import rollout

import swarm_env

STORED = Path(__file__).parent / "stored"
RESULTS = json.loads((STORED / "task-results.json").read_text())


@pytest.mark.parametrize("case", RESULTS)
def test_a_version_of_a_task_keeps_its_results(case):
    task, level = case.split()
    run = rollout(swarm_env.batch_env(task, level=level), 10)
    sums = [run[name].sum(dtype=float) for name in ("observations", "rewards")]
    assert sums == pytest.approx(RESULTS[case], rel=1e-5, abs=1e-3)


def test_a_recording_of_version_1_opens_and_draws(tmp_path):
    recording = swarm_env.Recording.load(STORED / "recording-v1.npz")
    moves = np.diff(recording.positions, axis=0)
    np.testing.assert_allclose(moves, recording.settings["dt"] * recording.velocities[1:])
    swarm_env.render(recording, tmp_path / "a.png")
