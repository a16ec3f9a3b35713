"""The interfaces that need torch, which is imported only when one of them is called."""

from typing import TYPE_CHECKING, Any

from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

if TYPE_CHECKING:
    from swarm_env.adapters.benchmarl import SwarmBenchMARLTask
    from swarm_env.adapters.torchrl import SwarmTorchRLEnv


def torchrl_env(
    task: PathLike | Task = "crossing",
    *,
    n_worlds: int = 1,
    seed: int | None = None,
    state: bool = True,
    device: Any = "cpu",
    render_mode: str | None = None,
    **settings: Any,
) -> "SwarmTorchRLEnv":
    """Many worlds as one batched TorchRL environment. Needs the `torchrl` extra.

    Args:
        task: A task's name, a `Task` or `Scene`, or the path of a scene file.
        n_worlds: The number of worlds, which is the environment's batch size.
        seed: World w gets `seed + w` at its next reset, as after `set_seed`.
        state: Whether each step holds the global state, for a centralised critic.
        device: Where the tensors are. The simulator itself runs on the CPU.
        render_mode: "human" for a window, "rgb_array" for frames, or None.
        **settings: Settings that override the task's.

    Returns:
        An `EnvBase` whose agents are the group "agents", as in VMAS.
    """
    from swarm_env.adapters.torchrl import SwarmTorchRLEnv

    arguments = {"seed": seed, "state": state, "device": device, "render_mode": render_mode}
    return SwarmTorchRLEnv(task, n_worlds=n_worlds, **arguments, **settings)


def benchmarl_task(
    task: PathLike | Task = "crossing", *, state: bool = True, **settings: Any
) -> "SwarmBenchMARLTask":
    """A task for BenchMARL's `Experiment`. Needs the `benchmarl` extra.

    Args:
        task: A task's name, a `Task` or `Scene`, or the path of a scene file.
        state: Whether a centralised critic reads the global state, or else every agent's
            observation.
        **settings: Settings that override the task's.

    Returns:
        A `TaskClass` over `torchrl_env`. The experiment chooses the worlds, seed and device.
            Its `scaled(model)` makes a model's config scale its own inputs.
    """
    from swarm_env.adapters.benchmarl import SwarmBenchMARLTask

    return SwarmBenchMARLTask(task, state, settings)
