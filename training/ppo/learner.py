"""PPO with shared parameters as a part of a run: its start, its schedule, its checkpoint."""

import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecMonitor

from baselines.learned.conditioning import BODY_FIELDS, bodies_differ
from baselines.learned.policy import Learned
from swarm_env.batch import BatchEnv
from training.ppo.checkpoint import load_checkpoint, save_checkpoint
from training.ppo.encoder import policy_kwargs
from training.ppo.export import write_weights
from training.ppo.fine_tuning import WeightsPolicy, kwargs_for
from training.ppo.imitation import imitate
from training.ppo.vec_env import make_vec_env
from training.runs import run_folder
from training.runs.recipe import recipe_for
from training.runs.seeds import TRAINING_SEEDS

_CRITIC_FIRST = 0.05  # share of a run from weights in which they wait for a critic worth following


class PpoLearner:
    def __init__(self, folder: Path, config: run_folder.Run) -> None:
        self._folder, self._config, self._start = folder, config, run_folder.start_of(folder)
        self._recipe = recipe = recipe_for("", config.recipe)
        n_worlds = max(1, round(recipe.slots / config.settings["n_agents"]))
        settings = config.settings | {
            "goal_radius": recipe.goal_factor * config.settings["goal_radius"]
        }
        #: With the observations that the exported weights will be given.
        self._plain = BatchEnv.for_view(config.task, n_worlds, None, settings)
        self._plain.reset(0)
        if self._start is not None and self._start.is_conditioned() and bodies_differ(self._plain):
            settings["extra_fields"] = (*settings["extra_fields"], *BODY_FIELDS)
        self._env = make_vec_env(config.task, n_worlds, **settings)
        # No observation tells the time or an earlier contact, so the bonus at the end of an
        # episode would only be noise to the critic. A dearer collision stands in for it.
        collision = recipe.collision_factor * self._env.settings.reward_weights["collision"]
        self._env.set_reward_weights(success=0.0, collision=collision)
        self._model = self._new_model()
        reference, weights = self._env.batch._reference, folder / "policy.npz"
        if reference and self._env.settings.residual and weights.exists():
            # The run keeps the rule that it began with, whatever the name stands for by now.
            reference.policy = Learned(self._env, weights)._rule

    def __enter__(self) -> Self:
        self._threads = torch.get_num_threads()
        torch.set_num_threads(self._recipe.torch_threads)
        self._model.set_logger(configure(str(self._folder / "tensorboard"), ["tensorboard"]))
        return self

    def __exit__(self, *_: object) -> None:
        self._model.logger.close()
        torch.set_num_threads(self._threads)

    def _new_model(self) -> PPO:
        recipe, start = self._recipe, self._start
        network = (
            policy_kwargs(self._env, recipe.width)
            if start is None
            else kwargs_for(start, self._env.batch, start.further(self._plain.observation_layout))
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return PPO(
                "MlpPolicy" if start is None else WeightsPolicy,
                VecMonitor(self._env),
                policy_kwargs={**network, "log_std_init": recipe.log_std},
                learning_rate=lambda _: recipe.learning_rate * max(0.02, 1 - self._share_done()),
                n_steps=recipe.rollout_steps,
                batch_size=recipe.batch_size,
                n_epochs=recipe.epochs,
                gamma=recipe.gamma,
                gae_lambda=recipe.gae_lambda,
                seed=self._config.seed % 2**32,
                device="cpu",
            )

    @property
    def steps(self) -> int:
        return self._model.num_timesteps

    def _share_done(self) -> float:
        return self.steps / self._recipe.steps if hasattr(self, "_model") else 0.0

    def load(self) -> run_folder.Curve:
        curve = load_checkpoint(self._folder, self._model)
        # A resumed run meets new episodes, not the first ones again.
        generator = np.random.default_rng([self._config.seed, self.steps])
        self._env.seed(TRAINING_SEEDS + int(generator.integers(2**62)))
        return curve

    def prepare(self) -> None:
        recipe, policy = self._recipe, self._model.policy
        if isinstance(policy, WeightsPolicy) and self._start is not None:
            policy.take_over(self._start)
        elif recipe.warm_start:
            imitate(self._model, recipe.warm_start, recipe.warm_start_steps, self._config.seed)

    def advance(self) -> None:
        """Collect one rollout, and update on it."""
        if self._recipe.imitation_weight:
            fading = max(0.0, 1 - 2 * self._share_done())
            self._env.set_reward_weights(imitation=self._recipe.imitation_weight * fading)
        if isinstance(self._model.policy, WeightsPolicy):
            self._model.policy.let_actor_learn(self._share_done() >= _CRITIC_FIRST)
        self._model.learn(1, reset_num_timesteps=False)

    def export(self, path: Path, **provenance: Any) -> None:
        if isinstance(self._model.policy, WeightsPolicy) and self._start is not None:
            self._model.policy.export(path, self._start, self._plain, provenance)
        else:
            write_weights(self._model, path, None, provenance)

    def save(self, curve: run_folder.Curve) -> None:
        self._model.logger.dump(self.steps)
        save_checkpoint(self._folder, self._model, curve)
