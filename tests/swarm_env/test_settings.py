import numpy as np
import pytest

import swarm_env
from swarm_env import InputError


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"task": "crosing"}, "did you mean 'crossing'"),
        ({"task": "crossing-v9"}, "did you mean 'crossing-v1'"),
        ({"n_agent": 3}, "did you mean 'n_agents'"),
        ({"n_agents": 0}, "n_agents must be a whole number from 1 up to 10000000, not 0"),
        ({"dt": float("nan")}, "dt must be a number from"),
        ({"vision_half_angle": 200}, "above 0 up to 180"),
        ({"vehicle": "car"}, "one of 'acceleration', 'velocity', 'heading'"),
        ({"level": "DENSE"}, "not 'DENSE'; did you mean 'dense'"),
        ({"boundary": ("open", "Walled ", "open")}, r"did you mean \('open', 'walled', 'open'\)"),
        ({"size": (1, 2)}, "three of those"),
        ({"reward_weights": {"colision": 1}}, "did you mean 'collision'"),
        ({"reference": "orka"}, "did you mean 'orca'"),
        ({"residual": True}, "need a rule"),
        ({"render_mode": "rgb"}, "did you mean 'rgb_array'"),
        ({"n_worlds": 0}, "n_worlds must be"),
        ({"n_worlds": 10**6, "n_agents": 1000}, r"would need about [\d,]+ GiB"),
    ],
)
def test_bad_settings_name_their_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        swarm_env.batch_env(**arguments)


def test_given_values_win_over_the_level_which_wins_over_the_task():
    settings = swarm_env.batch_env("traffic", level="dense", n_agents=np.int64(27)).settings
    assert (settings.n_agents, settings.density, settings.boundary) == (27, 1.0, "periodic")
    assert settings.size == pytest.approx(3)


def test_settings_are_frozen():
    settings = swarm_env.batch_env().settings
    with pytest.raises(ValueError, match="frozen"):
        settings.dt = 1
    with pytest.raises(TypeError, match="set_reward_weights"):
        settings.reward_weights["time"] = 1
