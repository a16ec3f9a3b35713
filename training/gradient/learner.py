"""The gradient method as a part of a run: its schedule, its start, its checkpoint."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from baselines.catalogue import make_scripted
from baselines.learned.compiled import CompiledNetwork
from baselines.learned.conditioning import conditioning_of
from baselines.learned.inputs import CONDITIONING_INPUTS
from baselines.learned.network import POOLED, Units
from baselines.learned.weights_file import Weights, save_weights
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.policies import tell_of_restart
from swarm_env.support.files import checking
from training.gradient import mixture
from training.gradient.method import Collector, as_batch, batch_from, fit
from training.gradient.numpy_network import N_EGO, N_SLOT, as_arrays, from_arrays, new_layers
from training.gradient.soap import Soap
from training.runs import run_folder
from training.runs.recipe import recipe_for
from training.runs.seeds import TRAINING_SEEDS

_LAST_NOISE = 0.02
_SAMPLES_OF_A_KIND = 10_000  # in a round of the mixture, so that long episodes do not dominate
_MIXTURE_DECAY = 0.01  # of the weights; without it, most of the last layer dies in so long a run
_COLLECTOR_STATE = "weight", "failures", "gradient_size"


class GradientLearner:
    def __init__(self, folder: Path, config: run_folder.Run) -> None:
        self._folder, self._config, self.steps = folder, config, 0
        self._recipe = recipe = recipe_for("", config.recipe)
        self._generator = np.random.default_rng(config.seed)
        # The gradients are those of the bare vehicle, and an agent learns on after a contact.
        bare = {"shield": False, "on_collision": "continue", "reference": None}
        goal = {"goal_radius": recipe.goal_factor * config.settings["goal_radius"]}
        n_worlds = max(1, round(recipe.slots / config.settings["n_agents"]))
        self._env = BatchEnv.for_view(config.task, n_worlds, None, config.settings | bare | goal)
        self._is_mixture = isinstance(config.task, mixture.Mixture)
        self._collectors = [Collector(self._draw, recipe.unjam)]
        if self._is_mixture:
            self._collectors = [
                Collector(partial(mixture.draw, scenario), recipe.unjam * scenario.jams)
                for scenario in mixture.SCENARIOS
                for _ in range(scenario.weight)
            ]
        self._start = run_folder.start_of(folder)
        self._begin(self._start)

    def _draw(self, generator: np.random.Generator) -> BatchEnv:
        self._env.reset(TRAINING_SEEDS + int(generator.integers(2**62)))
        return self._env

    def _begin(self, start: Weights | None) -> None:
        layout = self._env.observation_layout
        n_aux = layout.size - layout.slots_end
        self._layers = new_layers(self._recipe.width, n_aux, self._generator)
        # One task's conditioning never varies, so its weights stay 0: they could learn nothing.
        frozen = [slice(0)] * len(self._layers)
        if not self._is_mixture:
            for k, end in (0, N_SLOT + N_EGO), (POOLED, N_EGO):
                frozen[k] = slice(end - CONDITIONING_INPUTS, end)
                self._layers[k][frozen[k]] = 0
        if start is not None:
            self._layers = from_arrays(start.arrays)
            unread = [-1] * n_aux * (not start.reads_aux_fields())
            self._layers[POOLED] = np.insert(self._layers[POOLED], np.array(unread, int), 0, axis=0)
            for collector in self._collectors:
                collector.weight, collector.failures = 100.0, 0.02
        self._optimisers = [
            Soap(layer.shape, rows) for layer, rows in zip(self._layers, frozen, strict=True)
        ]

    def _forward(self) -> CompiledNetwork:
        return CompiledNetwork(as_arrays(self._layers), conditioned=True)

    def prepare(self) -> None:
        """DAgger, for a teacher that cannot be fine-tuned: the network flies, it labels."""
        recipe, taught = self._recipe, 0
        if self._start is not None or not recipe.warm_start:
            return
        teacher, collector = make_scripted(recipe.warm_start, self._env), Collector(self._draw)
        while taught < recipe.warm_start_steps:
            labels: list[np.ndarray] = []

            def label(observations: np.ndarray, into: list[np.ndarray] = labels) -> None:
                if self._env.steps[0] == 0:
                    tell_of_restart(teacher, self._env, self._env.steps == 0)
                into.append(np.reshape(teacher(observations), (-1, 3)).astype(np.float32))

            env, rollout, _ = collector.roll_out(self._forward(), 0.2, self._generator, label)
            desired = np.concatenate(labels) / conditioning_of(env.settings, env.task.goal).gain
            kept = self._generator.permutation(len(desired))
            batch = as_batch(env, rollout, kept, desired[kept], 1)
            fit(self._layers, self._optimisers, [batch], recipe.batch_size, recipe.learning_rate)
            taught += len(desired)

    def advance(self) -> None:
        """Roll out each scenario once, and fit the network to the samples in one pass."""
        recipe, forward, batches = self._recipe, self._forward(), []
        left = 1 - self.steps / recipe.steps
        noise = _LAST_NOISE + max(np.exp(recipe.log_std) - _LAST_NOISE, 0) * left**2
        for collector in self._collectors:
            flown = collector.roll_out(forward, float(noise), self._generator)
            maximum = _SAMPLES_OF_A_KIND if self._is_mixture else 50_000
            batches.append(batch_from(collector, flown, maximum, self._generator))
            self.steps += flown[1].steps.size
        rate, decay = recipe.learning_rate * left, _MIXTURE_DECAY * self._is_mixture
        fit(self._layers, self._optimisers, batches, recipe.batch_size, rate, decay)

    def export(self, path: Path, **provenance: Any) -> None:
        general = self._is_mixture or (self._start is not None and self._start.is_general())
        if self._config.settings["shield"]:  # which the settings of training leave off
            provenance["validated_with_shield"] = True
        units, arrays = Units.of(self._env.settings), as_arrays(self._layers)
        save_weights(path, self._env, units, arrays, None, None, provenance, True, general)

    def _state(self) -> dict[str, np.ndarray]:
        state = {f"policy/{index}": layer for index, layer in enumerate(self._layers)}
        for index, optimiser in enumerate(self._optimisers):
            state |= {f"soap/{index}/{name}": value for name, value in optimiser.state.items()}
        collectors = [
            [getattr(collector, name) for name in _COLLECTOR_STATE]
            for collector in self._collectors
        ]
        return state | {"courses": np.array(collectors)}

    def save(self, curve: run_folder.Curve) -> None:
        run_folder.write_checkpoint(self._folder, 2, self.steps, curve, self._state())

    def load(self) -> run_folder.Curve:
        """Restore the last checkpoint, and return the learning curve so far."""
        self.steps, curve, stored = run_folder.read_checkpoint(self._folder)
        if not curve:
            return curve
        state = self._state()
        with checking(self._folder / "checkpoint.npz", "checkpoint"):
            for name, array in state.items():
                if stored[name].shape != array.shape:
                    raise InputError("it does not fit run.json")
                array[...] = stored[name]
        for collector, values in zip(self._collectors, state["courses"].tolist(), strict=True):
            vars(collector).update(zip(_COLLECTOR_STATE, values, strict=True))
        # A resumed run meets new episodes, not the first ones again.
        self._generator = np.random.default_rng([self._config.seed, self.steps])
        return curve
