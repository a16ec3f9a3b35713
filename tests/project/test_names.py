"""Every name that the manual of release 0.1.0 uses, or that a stored file holds."""

import pkgutil

import pytest
from support import run_python

NAMES = {
    "swarm_env": """BatchEnv InputError Layout Recorder Recording Sampler Settings Task batch_env
        env parallel_env register_task render task_names __version__ Recording.load
        Crossing Obstacles Traffic Corridor Flocking Gathering""",
    "swarm_env.adapters.gymnasium": "SwarmGymEnv SwarmVectorEnv",
    "swarm_env.tasks.traffic": "Traffic",
    "swarm_env.vision.layout": "ObservationLayout",
    "baselines": """Policy Report Rule compare evaluate make policy_names record register tune
        gyroscopic.force lbcs.gradient mcma.turn_rate mean_field.solve vicsek.next_velocity""",
    "baselines.cluster": "Cluster local_ray",
    "baselines.gyroscopic": "force",
    "baselines.lbcs": "gradient",
    "baselines.mcma": "turn_rate",
    "baselines.mean_field": "solve",
    "baselines.network": "Units",
    "baselines.vicsek": "next_velocity",
    "training": "SlotEncoder export imitate make_vec_env policy_kwargs resume train",
    "training.encoder": "SlotEncoder",
    "swarm_cli.main": "main",
}


@pytest.mark.parametrize("module", NAMES)
def test_a_released_name_is_there(module):
    for name in NAMES[module].split():
        assert pkgutil.resolve_name(f"{module}:{name}") is not None


def test_each_way_to_import_a_module_works_in_a_fresh_process():
    code = """
from baselines.gyroscopic import force
import baselines.cluster, baselines.network, swarm_env.tasks.traffic
from baselines import gyroscopic, mean_field
print(force is gyroscopic.force is baselines.gyroscopic.force, baselines.cluster.Cluster.__name__)
"""
    assert "True Cluster" in run_python("-c", code)
