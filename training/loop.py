"""PPO with shared parameters, from warm start to exported policy."""

import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecMonitor

import baselines
from baselines.learned.policy import Learned
from baselines.rules import RULES
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, require_extra, whole_number
from swarm_env.scenes import label_of, task_or_scene, title_of
from swarm_env.scenes.draft import refuse_code
from swarm_env.scenes.scene import Scene
from swarm_env.settings import as_typed
from swarm_env.support.files import PathLike
from swarm_env.tasks.base import Task
from training import run_folder
from training.curve import draw_curve
from training.encoder import policy_kwargs
from training.imitation import imitate
from training.recipe import Recipe, recipe_for
from training.vec_env import make_vec_env
from training.weights import export

# Both lie far above the seeds of evaluation and of tuning.
_VALIDATION_SEED = 2**41
_TRAINING_SEEDS = 2**42
_VALIDATION_AGENTS = 768

#: Told the steps done, the steps in all, and the newest point of the learning curve.
Watcher = Callable[[int, int, dict[str, float]], object]


def train(
    task: PathLike | Task = "crossing",
    out: PathLike | None = None,
    *,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    watch: Watcher | None = None,
    command: str | None = None,
    **settings: Any,
) -> Path:
    """Train in a new folder; a task at its dense level by default. Returns the weights' path."""
    require_extra("train", "tensorboard")
    task, given = task_or_scene(task, settings), dict(options or {})
    if isinstance(task, Scene):
        if "warm_start" not in given:
            refuse_code(task._training.get("warm_start"), title_of(task))
        given = as_typed(Recipe, task._training) | given
    else:
        settings = {"level": "dense", **settings}
    batch = BatchEnv.for_view(task, 1, None, settings)
    if batch.settings.residual:  # the rule is already in the sum
        given.setdefault("warm_start", None)
    recipe = recipe_for("" if isinstance(task, Scene) else task.name, given)
    _check(batch, recipe)
    folder = Path(out or f"runs/{label_of(task)}")
    asked = batch.settings.model_dump(), recipe.model_dump()
    seed = whole_number("seed", seed, least=0)
    run_folder.create(folder, run_folder.Run(task, seed, *asked, command))
    return resume(folder, watch=watch)


def _check(batch: BatchEnv, recipe: Recipe) -> None:
    settings = batch.settings
    if not settings.continuous_actions:
        raise InputError("train needs continuous actions; for discrete ones use make_vec_env.")
    if recipe.imitation_weight and settings.reference is None:
        raise InputError("imitation_weight needs a rule: set reference='orca', say.")
    if settings.residual and settings.reference not in baselines.policy_names():
        raise InputError("A residual's rule needs a name: pass it to baselines.register.")
    if recipe.warm_start and settings.residual:
        raise InputError("A residual starts from its rule, so it takes no warm_start.")
    if recipe.warm_start:
        baselines.make(recipe.warm_start, batch)


def resume(out: PathLike, *, watch: Watcher | None = None) -> Path:
    """Go on from the last checkpoint of a run. Returns the path of the weights."""
    require_extra("train", "tensorboard")
    threads = torch.get_num_threads()
    try:
        return _Trainer(Path(out)).run(watch or (lambda *_: None))
    finally:
        torch.set_num_threads(threads)


class _Trainer:
    def __init__(self, folder: Path) -> None:
        self.folder, self.asked = folder, run_folder.read(folder)
        self.recipe = recipe = recipe_for("", self.asked.recipe)
        torch.set_num_threads(recipe.torch_threads)
        n_worlds = max(1, round(recipe.slots / self.asked.settings["n_agents"]))
        goal = {"goal_radius": recipe.goal_factor * self.asked.settings["goal_radius"]}
        self.env = make_vec_env(self.asked.task, n_worlds, **self.asked.settings | goal)
        # No observation tells the time or an earlier contact, so the bonus at the end of an
        # episode would only be noise to the critic. A dearer collision stands in for it.
        collision = recipe.collision_factor * self.env.settings.reward_weights["collision"]
        self.env.set_reward_weights(success=0.0, collision=collision)
        self.model = self._new_model()
        self.curve = run_folder.load_checkpoint(folder, self.model)
        self.weights = folder / "policy.npz"
        reference = self.env.batch._reference
        if reference and self.env.settings.residual and self.weights.exists():
            # The run keeps the rule that it began with, whatever the name stands for by now.
            reference.policy = Learned(self.env, self.weights)._rule

    def _new_model(self) -> PPO:
        recipe = self.recipe
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return PPO(
                "MlpPolicy",
                VecMonitor(self.env),
                policy_kwargs={
                    **policy_kwargs(self.env, recipe.width),
                    "log_std_init": recipe.log_std,
                },
                learning_rate=lambda _: recipe.learning_rate * max(0.02, 1 - self._share_done()),
                n_steps=recipe.rollout_steps,
                batch_size=recipe.batch_size,
                n_epochs=recipe.epochs,
                gamma=recipe.gamma,
                gae_lambda=recipe.gae_lambda,
                seed=self.asked.seed % 2**32,
                device="cpu",
            )

    def _share_done(self) -> float:
        return self.model.num_timesteps / self.recipe.steps if hasattr(self, "model") else 0.0

    def run(self, watch: Watcher) -> Path:
        model, recipe = self.model, self.recipe
        # A resumed run meets new episodes, not the first ones again.
        generator = np.random.default_rng([self.asked.seed, model.num_timesteps])
        self.env.seed(_TRAINING_SEEDS + int(generator.integers(2**62)))
        self.rules = [self._validate(rule) for rule in RULES]
        model.set_logger(configure(str(self.folder / "tensorboard"), ["tensorboard"]))
        try:
            if not self.curve and recipe.warm_start:
                imitate(model, recipe.warm_start, recipe.warm_start_steps, self.asked.seed)
            self._checkpoint()
            while model.num_timesteps < recipe.steps:
                watch(model.num_timesteps, recipe.steps, self.curve[-1])
                if recipe.imitation_weight:
                    fading = max(0.0, 1 - 2 * self._share_done())
                    self.env.set_reward_weights(imitation=recipe.imitation_weight * fading)
                model.learn(1, reset_num_timesteps=False)  # one rollout and its update
                due = min(self.curve[-1]["steps"] + recipe.checkpoint_steps, recipe.steps)
                if model.num_timesteps >= due:
                    self._checkpoint()
        finally:
            model.logger.close()
        watch(recipe.steps, recipe.steps, self.curve[-1])
        return self.weights

    def _validate(self, policy: PathLike) -> baselines.Report:
        settings = {**self.asked.settings, "residual": False}
        episodes = math.ceil(_VALIDATION_AGENTS / max(settings["n_agents"], 16))
        return baselines.evaluate(policy, self.asked.task, episodes, _VALIDATION_SEED, **settings)

    def _checkpoint(self) -> None:
        steps, asked = self.model.num_timesteps, self.asked
        made_by = {"command": asked.command, "seed": asked.seed, "recipe": asked.recipe}
        export(self.model, self.weights, steps=steps, **made_by)
        if not self.curve or self.curve[-1]["steps"] < steps:
            report = self._validate(self.weights)
            point = {name: report.mean(name) for name in ("mean_return", "success_rate")}
            self.curve.append({"steps": steps, **point})
            for name, value in point.items():
                self.model.logger.record(f"validation/{name}", value)
            self.model.logger.dump(steps)
            run_folder.save_checkpoint(self.folder, self.model, self.curve)
        draw_curve(self.folder / "curve.png", self.curve, self.rules)
