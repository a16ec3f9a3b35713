"""A conditioned network in NumPy with its backward pass, so that training needs no torch."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from baselines.learned.conditioning import Conditioning
from baselines.learned.inputs import COUNTS, conditioned_ego_inputs, conditioned_slot_inputs
from baselines.learned.network import (
    LAYERS,
    POOL_SCALE,
    POOLED,
    Network,
    layer_shapes,
    layer_widths,
)
from swarm_env.sensors.fields import EGO_SIZE, SLOT_SIZE

N_EGO, N_SLOT = COUNTS[True]

#: For each of LAYERS, (inputs + 1, outputs): the weights, and the biases as a last row.
Layers = list[np.ndarray]


class Inputs(NamedTuple):
    own: np.ndarray  # (agents, inputs), with any further fields last
    filled: np.ndarray  # (agents,)
    slots: np.ndarray  # (filled slots, inputs), agent after agent

    def parts(self, ends: np.ndarray) -> list["Inputs"]:
        """Cut before each of these agents."""
        slot_ends = np.concatenate([[0], self.filled.cumsum()])[ends]
        cut = np.split(self.own, ends), np.split(self.filled, ends), np.split(self.slots, slot_ends)
        return list(map(Inputs, *cut))

    @classmethod
    def joined(cls, parts: Sequence["Inputs"]) -> "Inputs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def inputs_of(network: Network, rows: np.ndarray, bodies: np.ndarray) -> Inputs:
    """The network's inputs, for the filled slots alone. `bodies` has a row per observation."""
    n_slots, aux = network.n_slots, network.preprocess(np, rows)[1]
    slots = rows[:, EGO_SIZE : EGO_SIZE + n_slots * SLOT_SIZE].reshape(-1, n_slots, SLOT_SIZE)
    present, config = slots[..., 0] > 0, Conditioning(*np.array(network.conditioning, np.float32))
    filled, ego, body = present.sum(axis=1), rows[:, :EGO_SIZE].T.copy(), bodies.T.copy()
    mine = conditioned_ego_inputs(tuple(ego), tuple(body), config)
    observer, its_body = (tuple(each.repeat(filled, axis=1)) for each in (ego, body))
    others = conditioned_slot_inputs(tuple(slots[present].T.copy()), observer, its_body, config)
    ego = np.array(np.broadcast_arrays(*mine)).T
    return Inputs(np.hstack([ego, *aux]), filled, np.array(others).T)


def new_layers(width: int, n_aux: int, generator: np.random.Generator) -> Layers:
    layers = []
    for n_out, n_in in layer_shapes(True, n_aux, layer_widths(width, 2 * width)).values():
        weights = generator.normal(0, n_in**-0.5, (n_in, n_out)) * (0.1 if n_out == 3 else 1)
        layers.append(np.vstack([weights, np.zeros(n_out)], dtype=np.float32))
    return layers


def as_arrays(layers: Layers) -> dict[str, np.ndarray]:
    """The layers as the named arrays of a weights file."""
    arrays = {}
    for name, layer in zip(LAYERS, layers, strict=True):
        arrays[f"{name}_weight"], arrays[f"{name}_bias"] = layer[:-1].T.copy(), layer[-1].copy()
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Layers:
    parts = ((arrays[f"{name}_weight"].T, arrays[f"{name}_bias"]) for name in LAYERS)
    return [np.ascontiguousarray(np.vstack(each), np.float32) for each in parts]


def _linear(x: np.ndarray, layer: np.ndarray) -> np.ndarray:
    y = x @ layer[:-1]
    y += layer[-1]
    return y


def _gradient(x: np.ndarray, by_output: np.ndarray) -> np.ndarray:
    return np.vstack([x.T @ by_output, np.ones(len(x), x.dtype) @ by_output])


class Pass:
    """The last layer's `output` for some inputs, and what `backward` needs."""

    def __init__(self, layers: Layers, inputs: Inputs) -> None:
        self._layers, self._inputs = layers, inputs
        ego, count = inputs.own[:, :N_EGO], len(inputs.slots)
        ends = np.concatenate([[0], inputs.filled.cumsum()])
        sums = np.ones(count, ego.dtype), np.arange(count), ends
        self._pool = csr_array(sums, shape=(len(ego), count))
        x = _linear(ego, layers[0][N_SLOT:]).repeat(inputs.filled, axis=0)
        x += inputs.slots @ layers[0][:N_SLOT]
        self._tape = []  # for each later layer: its index, the ReLU before it, and its input
        for k in range(1, len(layers)):
            x = hidden = np.maximum(x, 0, out=x)
            if k == POOLED:
                x = np.hstack([ego, self._pool @ x * POOL_SCALE, inputs.own[:, N_EGO:]])
            self._tape.append((k, hidden, x))
            x = _linear(x, layers[k])
        self.output = x

    def backward(self, by: np.ndarray) -> Layers:
        """The gradient of a loss by each layer, given its gradient by the output."""
        inputs, gradients = self._inputs, []
        for k, hidden, x in reversed(self._tape):
            gradients.append(_gradient(x, by))
            if k == POOLED:
                by = by @ self._layers[k][N_EGO:][: hidden.shape[1]].T * POOL_SCALE
                by = by.repeat(inputs.filled, axis=0)
            else:
                by = by @ self._layers[k][:-1].T
            by *= hidden > 0
        by_ego = _gradient(inputs.own[:, :N_EGO], self._pool @ by)
        return [np.vstack([inputs.slots.T @ by, by_ego]), *reversed(gradients)]
