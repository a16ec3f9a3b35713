"""A run, by either method: from what was asked to the best validated policy."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

import baselines
from baselines.catalogue import make_scripted
from baselines.learned.network import POOLED
from baselines.learned.policy import Learned
from baselines.learned.weights_file import Weights
from baselines.rules import RULES
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, require_extra, whole_number
from swarm_env.presets import settings_for
from swarm_env.scenes import label_of, task_or_scene
from swarm_env.scenes.readers.builder import refuse_code
from swarm_env.support.checked import as_typed
from swarm_env.support.files import PathLike
from swarm_env.tasks import short_name, task_names, title_of
from swarm_env.tasks.base import Task
from training.gradient.learner import GradientLearner
from training.gradient.mixture import Mixture
from training.runs import run_folder, validation
from training.runs.board import Board
from training.runs.recipe import PPO_ONLY, Recipe, recipe_for

_AGENTS_FOR_A_RULE = 768

#: Told the steps done, the steps in all, and the newest point of the learning curve.
Watcher = Callable[[int, int, dict[str, float]], object]


class Learner(Protocol):
    """What a run needs of a training method."""

    @property
    def steps(self) -> int:
        """The agent-steps done."""

    def load(self) -> run_folder.Curve:
        """Restore the last checkpoint, if any, and return the learning curve so far."""

    def prepare(self) -> None:
        """Make the warm start of a new run."""

    def advance(self) -> None:
        """Collect one round of rollouts, and learn from them."""

    def export(self, path: Path, **provenance: Any) -> None:
        """Write the policy as a weights file."""

    def save(self, curve: run_folder.Curve) -> None:
        """Write a checkpoint."""


def is_mixture(task: object) -> bool:
    """Whether this names the scenes that `pilot` is trained on."""
    return task == "pilot" and "pilot" not in task_names()


def train(
    task: PathLike | Task = "crossing",
    out: PathLike | None = None,
    *,
    method: str | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    watch: Watcher | None = None,
    command: str | None = None,
    **settings: Any,
) -> Path:
    """Train a policy in a new folder, and keep the weights that do best in validation.

    Args:
        task: A task's name, a `Task`, or a scene or its file. `"pilot"` stands for the
            domain-randomised mixture of scenes that `pilot` is trained on.
        out: The run's folder, which must be new or empty; by default `runs/<task>`.
        method: `"ppo"`, the default, which needs the `train` extra; or `"gradient"`, which is
            backpropagation through time in a differentiable simulation.
        seed: Of the first weights and the training episodes.
        options: Training options by name, such as `steps` (agent-steps), `width`, or
            `warm_start` (weights to fine-tune, or a rule to imitate).
        watch: Called before each round and at the end, with the agent-steps done, the agent-steps
            in all, and the newest point of the learning curve: a dict of `steps`, `mean_return`
            and `success_rate`.
        command: A command line to record in the run and its weights.
        **settings: The task's settings. A task's `level` is `"dense"` unless it is given.

    Returns:
        The path of the weights, `policy.npz` in the run's folder.
    """
    if is_mixture(task) and settings:
        raise InputError("pilot's mixture draws its own settings, so it takes none.")
    task = Mixture() if is_mixture(task) else task_or_scene(task, settings)
    given = dict(options or {})
    if method is not None:  # a task of the user's own may have a setting of this name
        (settings if "method" in task.settings_type.model_fields else given)["method"] = method
    if "warm_start" not in given:
        refuse_code(task._training_options.get("warm_start"), title_of(task))
    given = as_typed(Recipe, task._training_options) | given
    if isinstance(task, Mixture) and "width" in given:  # shipped weights have their own
        given.setdefault("warm_start", None)
    if not task._n_cases:
        settings = {"level": "dense", **settings}
    elif given.get("method") == "gradient":
        given.setdefault("warm_start", "pilot")
    batch = BatchEnv.for_view(task, 1, None, settings)
    if batch.settings.residual:  # the rule is already in the sum
        given.setdefault("warm_start", None)
    name = "" if task._n_cases else task.name
    recipe = recipe_for(name, given)
    _check(batch, recipe, options or {})
    start = _start_of(batch, recipe, given)
    recipe = recipe_for(name, given, from_weights=start is not None)
    folder = Path(out or f"runs/{label_of(task)}")
    config = batch.settings.model_dump(mode="json"), recipe.model_dump()
    seed = whole_number("seed", seed, least=0)
    run_folder.create(folder, run_folder.Run(task, seed, *config, command), start)
    try:
        return resume(folder, watch=watch)
    except InputError:
        run_folder.discard_if_not_begun(folder)
        raise


def _require_ppo() -> None:
    try:
        require_extra("train", "torch", "stable_baselines3", "tensorboard")
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"PPO needs an extra; --method gradient does not. {error}"
        ) from None


def _check(batch: BatchEnv, recipe: Recipe, options: Mapping[str, Any]) -> None:
    settings = batch.settings
    if not settings.continuous_actions:
        raise InputError("train needs continuous actions; for discrete ones use make_vec_env.")
    try:
        goal = {"goal_radius": recipe.goal_factor * settings.goal_radius}
        settings_for(batch.task, dict(settings) | goal)
    except InputError as error:
        raise InputError(f"With goal_factor={recipe.goal_factor:g}: {error}") from None
    if recipe.method == "gradient":
        if batch.task.goal == "none":
            title = title_of(batch.task)
            raise InputError(f"The gradient method needs goals, and {title} has none. Use ppo.")
        if settings.residual:
            raise InputError(
                "The gradient method cannot see through a rule. Use ppo for a residual."
            )
        for name in options.keys() & PPO_ONLY:
            raise InputError(f"{name} is an option of ppo; the gradient method has no use for it.")
        return
    if isinstance(batch.task, Mixture):
        raise InputError("pilot's mixture is trained by the gradient method alone.")
    if "unjam" in options:
        raise InputError("unjam is an option of the gradient method; ppo has no use for it.")
    _require_ppo()
    if recipe.imitation_weight and settings.reference is None:
        raise InputError("imitation_weight needs a rule: set reference='orca', say.")
    if settings.residual and settings.reference not in baselines.policy_names():
        raise InputError("A residual's rule needs a name: pass it to baselines.register.")
    if recipe.warm_start and settings.residual:
        raise InputError("A residual starts from its rule, so it takes no warm_start.")


def _start_of(batch: BatchEnv, recipe: Recipe, given: Mapping[str, Any]) -> Weights | None:
    """The warm start's weights, if they can be fine-tuned as they are. Others are imitated."""
    policy = make_scripted(recipe.warm_start, batch) if recipe.warm_start else None
    start = policy.bare_network() if isinstance(policy, Learned) else None
    if start is not None:
        other_width = given.get("width") not in (None, start.widths()[POOLED - 1])
        is_other = other_width or start.sensor() != batch.observation_layout.sensor
        if is_other or (recipe.method == "gradient" and not start.is_conditioned()):
            start = None
    if policy is not None and start is None and isinstance(batch.task, Mixture):
        raise InputError("pilot's mixture can start only from weights of the gradient method.")
    return start


def resume(out: PathLike, *, watch: Watcher | None = None) -> Path:
    """Resume a run from its last checkpoint, with the settings and options that it began with.

    Args:
        out: The run's folder.
        watch: As for `train`.

    Returns:
        The path of the weights, `policy.npz` in that folder.
    """
    folder = Path(out)
    config = run_folder.read(folder)
    with ExitStack() as stack:
        learner: Learner
        if config.recipe["method"] == "gradient":
            stack.enter_context(threadpool_limits(1))  # for layers this small, threads cost more
            learner = GradientLearner(folder, config)
        else:
            _require_ppo()
            from training.ppo.learner import PpoLearner

            learner = stack.enter_context(PpoLearner(folder, config))
        board = stack.enter_context(Board(folder / "tensorboard"))
        return _Run(folder, config, learner, board).finish(watch or (lambda *_: None))


class _Run:
    def __init__(
        self, folder: Path, config: run_folder.Run, learner: Learner, board: Board
    ) -> None:
        self.folder, self.asked, self.learner, self.board = folder, config, learner, board
        self.curve: run_folder.Curve = learner.load()
        self.weights = folder / "policy.npz"
        has_weights = self.curve and self.weights.exists()
        self.best = validation.validate(self.weights, config) if has_weights else None
        self.rules: list[baselines.Report] = []

    def finish(self, watch: Watcher) -> Path:
        learner, recipe = self.learner, recipe_for("", self.asked.recipe)
        if not self.curve:
            learner.prepare()
        if self.best is None:
            self._checkpoint()
        while learner.steps < recipe.steps:
            watch(learner.steps, recipe.steps, self.curve[-1])
            learner.advance()
            due = min(self.curve[-1]["steps"] + recipe.checkpoint_steps, recipe.steps)
            if learner.steps >= due:
                self._checkpoint()
        watch(recipe.steps, recipe.steps, self.curve[-1])
        if not isinstance(self.asked.task, Mixture):
            self.rules = [validation.report_of(r, self.asked, _AGENTS_FOR_A_RULE) for r in RULES]
        self._draw()
        return self.weights

    def _checkpoint(self) -> None:
        steps, config, latest = self.learner.steps, self.asked, self.folder / "latest.npz"
        made_by = {"command": config.command, "seed": config.seed, "recipe": config.recipe}
        self.learner.export(latest, steps=steps, **made_by)
        point = validation.validate(latest, config)
        if self.best is None or validation.rank(point) >= validation.rank(self.best):
            os.replace(latest, self.weights)
            self.best = point
        latest.unlink(missing_ok=True)
        if not self.curve or self.curve[-1]["steps"] < steps:
            self.curve.append({"steps": steps, **point})
            self.board.record(steps, {f"validation/{name}": value for name, value in point.items()})
            self.learner.save(self.curve)
        self._draw()

    def _draw(self) -> None:
        from training.runs.curve import draw_curve  # Matplotlib is slow to import

        config, title = self.asked, "pilot's mixture, in validation"
        if not isinstance(config.task, Mixture):
            count, episodes = config.settings["n_agents"], validation.episodes_for(config)
            title = f"{short_name(config.task)}, {count} agents, {episodes} validation episode"
            title += "s" * (episodes > 1)
        draw_curve(self.folder / "curve.png", self.curve, self.rules, title)
