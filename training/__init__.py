"""Learning policies with Stable-Baselines3. Needs the `train` extra."""

from swarm_env.errors import require_extra

require_extra("train", "torch", "stable_baselines3")

from training.encoder import SlotEncoder, policy_kwargs  # noqa: E402
from training.imitation import imitate  # noqa: E402
from training.loop import resume, train  # noqa: E402
from training.vec_env import make_vec_env  # noqa: E402
from training.weights import export  # noqa: E402

__all__ = ["SlotEncoder", "export", "imitate", "make_vec_env", "policy_kwargs", "resume", "train"]
