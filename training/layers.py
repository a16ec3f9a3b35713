"""A briefed network in NumPy with its derivative, so that the gradient method needs no torch."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from baselines.learned.briefing import MOST_SLOTS, Brief
from baselines.learned.inputs import (
    BRIEFED_OWN_INPUTS,
    BRIEFED_SLOT_INPUTS,
    briefed_own_inputs,
    briefed_slot_inputs,
)
from baselines.learned.weights_file import LAYERS
from swarm_env.sensors.layout import OWN_SIZE, SLOT_SIZE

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


def inputs_of(
    rows: np.ndarray, n_slots: int, bodies: np.ndarray, brief: Brief, further: np.ndarray
) -> Inputs:
    """`bodies` has a row for each observation."""
    n_slots = min(n_slots, MOST_SLOTS)
    slots = rows[:, OWN_SIZE : OWN_SIZE + n_slots * SLOT_SIZE].reshape(-1, n_slots, SLOT_SIZE)
    present, told = slots[..., 0] > 0, Brief(*np.array(brief, np.float32))
    filled, own, body = present.sum(axis=1), rows[:, :OWN_SIZE].T.copy(), bodies.T.copy()
    mine = briefed_own_inputs(tuple(own), tuple(body), told)
    observer, its_body = (tuple(each.repeat(filled, axis=1)) for each in (own, body))
    theirs = briefed_slot_inputs(tuple(slots[present].T.copy()), observer, its_body, told)
    own = np.array(np.broadcast_arrays(*mine)).T
    return Inputs(np.hstack([own, further]), filled, np.array(theirs).T)


def new_layers(width: int, n_further: int, generator: np.random.Generator) -> Layers:
    own, body = BRIEFED_OWN_INPUTS, 2 * width
    inputs = BRIEFED_SLOT_INPUTS + own, width, own + width + n_further, body, body
    layers = []
    for n_in, n_out in zip(inputs, (width, width, body, body, 3), strict=True):
        weights = generator.normal(0, n_in**-0.5, (n_in, n_out)) * (0.1 if n_out == 3 else 1)
        layers.append(np.vstack([weights, np.zeros(n_out)], dtype=np.float32))
    return layers


def as_arrays(layers: Layers) -> dict[str, np.ndarray]:
    """As a weights file holds them."""
    arrays = {}
    for name, layer in zip(LAYERS, layers, strict=True):
        arrays[f"{name}_weight"], arrays[f"{name}_bias"] = layer[:-1].T.copy(), layer[-1].copy()
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Layers:
    parts = ((arrays[f"{name}_weight"].T, arrays[f"{name}_bias"]) for name in LAYERS)
    return [np.ascontiguousarray(np.vstack(each), np.float32) for each in parts]


def _relu(x: np.ndarray) -> np.ndarray:
    return np.maximum(x, 0, out=x)


def _linear(x: np.ndarray, layer: np.ndarray) -> np.ndarray:
    y = x @ layer[:-1]
    y += layer[-1]
    return y


def _slope(x: np.ndarray, by_output: np.ndarray) -> np.ndarray:
    return np.vstack([x.T @ by_output, np.ones(len(x), x.dtype) @ by_output])


class Pass:
    """The last layer's `output` for some inputs, and what `backward` needs."""

    def __init__(self, layers: Layers, inputs: Inputs) -> None:
        self._layers, self._inputs = layers, inputs
        own, count = inputs.own[:, :BRIEFED_OWN_INPUTS], len(inputs.slots)
        ends = np.concatenate([[0], inputs.filled.cumsum()])
        sums = np.ones(count, own.dtype), np.arange(count), ends
        self._pool = csr_array(sums, shape=(len(own), count))

        first = _linear(own, layers[0][BRIEFED_SLOT_INPUTS:]).repeat(inputs.filled, axis=0)
        first += inputs.slots @ layers[0][:BRIEFED_SLOT_INPUTS]
        second = _relu(_linear(_relu(first), layers[1]))
        features = np.hstack([own, self._pool @ second / 2, inputs.own[:, BRIEFED_OWN_INPUTS:]])
        third = _relu(_linear(features, layers[2]))
        fourth = _relu(_linear(third, layers[3]))
        self._hidden = first, second, features, third, fourth
        self.output = _linear(fourth, layers[4])

    def backward(self, by_output: np.ndarray) -> Layers:
        """The slope of a loss by each layer, given its slope by the output."""
        layers, inputs = self._layers, self._inputs
        first, second, features, third, fourth = self._hidden
        by_fourth = by_output @ layers[4][:-1].T
        by_fourth *= fourth > 0
        by_third = by_fourth @ layers[3][:-1].T
        by_third *= third > 0
        by_pooled = by_third @ layers[2][BRIEFED_OWN_INPUTS:][: second.shape[1]].T / 2
        by_second = by_pooled.repeat(inputs.filled, axis=0)
        by_second *= second > 0
        by_first = by_second @ layers[1][:-1].T
        by_first *= first > 0
        by_own = _slope(inputs.own[:, :BRIEFED_OWN_INPUTS], self._pool @ by_first)
        return [
            np.vstack([inputs.slots.T @ by_first, by_own]),
            _slope(first, by_second),
            _slope(features, by_third),
            _slope(third, by_fourth),
            _slope(fourth, by_output),
        ]
