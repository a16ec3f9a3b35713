"""The network's forward pass, compiled, with SIMD across agents."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from baselines.learned import inputs
from baselines.learned.conditioning import Conditioning
from baselines.learned.network import LAYERS, POOL_SCALE, POOLED, Network
from baselines.learned.simd import SIMD_WIDTH, read, spread, tuple_reader
from swarm_env.kernels.arithmetic import Numbers, at_least
from swarm_env.kernels.jit import helper, inline, kernel
from swarm_env.kernels.simd import multiply_add, write
from swarm_env.kernels.threads import parallel_for, worthwhile
from swarm_env.sensors.fields import EGO_SIZE, SLOT_SIZE

_TILE = 4  # outputs that are summed at once
_SORTED_TOGETHER = 1024  # rows, which then stay in the cache
# The table `seen` holds an agent's body, then its own numbers, then its slots.
_EGO, _SLOTS = 3, 3 + EGO_SIZE
_three, _ego, _slot, _conditioning = map(
    tuple_reader, (3, EGO_SIZE, SLOT_SIZE, len(Conditioning._fields))
)


class _Layer(NamedTuple):
    weights: np.ndarray  # (outputs / _TILE, inputs, _TILE)
    biases: np.ndarray  # (outputs, SIMD_WIDTH)


def _aligned(*shape: int) -> np.ndarray:
    """A vector that straddles two cache lines takes twice as long to load."""
    size = math.prod(shape)
    room = np.empty(size + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:size].reshape(shape)


def _packed(weight: np.ndarray, bias: np.ndarray) -> _Layer:
    outputs = -(-len(weight) // _TILE) * _TILE
    padded, biases = np.zeros((outputs, weight.shape[1]), np.float32), _aligned(outputs, SIMD_WIDTH)
    padded[: len(weight)], biases[:], biases[: len(bias)] = weight, 0, bias[:, None]
    tiles = padded.reshape(-1, _TILE, weight.shape[1]).swapaxes(1, 2)
    return _Layer(np.ascontiguousarray(tiles), biases)


class CompiledNetwork:
    """The layers of a weights file, laid out for the compiled pass."""

    def __init__(self, arrays: Mapping[str, np.ndarray], conditioned: bool) -> None:
        (first, bias), *later = ((arrays[f"{n}_weight"], arrays[f"{n}_bias"]) for n in LAYERS)
        of_slot, of_ego = np.hsplit(first, [inputs.COUNTS[conditioned][1]])
        # What the first layer makes of the agent's own inputs is the same for all its slots.
        self._layers = tuple(_packed(*each) for each in ((of_slot, bias), *later, (of_ego, bias)))
        self._n_pooled = len(arrays[f"{LAYERS[POOLED - 1]}_bias"])
        self._widest = max(max(each.weights.shape[1], len(each.biases)) for each in self._layers)

    def __call__(
        self, network: Network, rows: np.ndarray, bodies: np.ndarray, threads: int = 1
    ) -> np.ndarray:
        """Actions, (count, 3), before the speed limiter. A plain network's body is its units."""
        rows, parts = network.preprocess(np, rows[:, None])
        rows, actions = np.require(rows[:, 0], np.float32, ["C", "W"]), np.empty((len(rows), 3))
        aux = np.concatenate([rows[:, None, :0], *parts], axis=-1, dtype=np.float32)[:, 0]
        n_slots, config = network.n_slots, network.conditioning
        conditioning = np.array(config, np.float32).repeat(SIMD_WIDTH) if config else None
        shared = rows, n_slots, bodies, conditioning, aux, self._layers, self._n_pooled

        def work(_: int, part: slice) -> None:
            tables = _aligned(5, max(self._widest, _SLOTS + n_slots * SLOT_SIZE), SIMD_WIDTH)
            order = np.empty((2, _SORTED_TOGETHER + 1), np.int64)
            _forward(*shared, tables, order, part.start, part.stop, actions)

        parallel_for(work, len(rows), worthwhile(threads, 4 * len(rows)), agents_each=2)
        return actions


def _all_rows(
    rows: np.ndarray,
    n_slots: int,
    bodies: np.ndarray,
    conditioning: np.ndarray | None,
    aux: np.ndarray,
    layers: Any,
    n_pooled: int,
    tables: np.ndarray,
    order: np.ndarray,
    first: int,
    last: int,
    actions: np.ndarray,
) -> None:
    seen, features, context = tables[2], tables[3], tables[4]  # layers take turns with 0 and 1
    filled, sorted_rows, of_ego = order[0], order[1], layers[-1]
    n_ego = of_ego.weights.shape[1]
    for start in range(first, last, _SORTED_TOGETHER):
        count = min(last - start, _SORTED_TOGETHER)
        _sort_by_filled(rows[start : start + count], n_slots, filled, sorted_rows)
        for block in range(0, count, SIMD_WIDTH):
            part = sorted_rows[block : min(block + SIMD_WIDTH, count)]
            maximum = filled[part[-1]]
            for column in range(SIMD_WIDTH):  # spare columns repeat the last agent
                i = start + part[min(column, len(part) - 1)]
                _into_column(seen, 0, column, bodies[min(i, len(bodies) - 1)])
                _into_column(seen, _EGO, column, rows[i, : EGO_SIZE + maximum * SLOT_SIZE])
                _into_column(features, n_ego + n_pooled, column, aux[i])

            _write_ego(seen, conditioning, features)
            _dense(features, of_ego.weights, of_ego.biases, -np.inf, context)
            for k in range(n_pooled):
                write(features, n_ego + k, spread(0))
            for at in range(_SLOTS, _SLOTS + maximum * SLOT_SIZE, SLOT_SIZE):
                x = tables[1]
                _write_slot(seen, at, conditioning, x)
                for k in range(POOLED):
                    biases = layers[k].biases if k else context
                    _dense(x, layers[k].weights, biases, 0.0, tables[k % 2])
                    x = tables[k % 2]
                fraction = read(seen, at) * POOL_SCALE
                for k in range(n_pooled):
                    pooled = multiply_add(read(x, k), fraction, read(features, n_ego + k))
                    write(features, n_ego + k, pooled)
            x = features
            for k in range(POOLED, len(LAYERS)):
                floor = 0.0 if k < len(LAYERS) - 1 else -np.inf
                _dense(x, layers[k].weights, layers[k].biases, floor, tables[k % 2])
                x = tables[k % 2]
            if conditioning is not None:
                config = Conditioning(*_conditioning(conditioning, 0))
                _write_all(x, inputs.conditioned_action(_three(x, 0), config))
            for column in range(len(part)):
                for axis in range(3):
                    actions[start + part[column], axis] = x[axis, column]


_forward = kernel(_all_rows)


@helper
def _sort_by_filled(rows: np.ndarray, n_slots: int, filled: np.ndarray, order: np.ndarray) -> None:
    """Agents that see as much share a register, so that little work goes to empty slots."""
    for i in range(len(rows)):
        last = 0
        for k in range(n_slots):
            last = k + 1 if rows[i, EGO_SIZE + k * SLOT_SIZE] != 0 else last
        filled[i] = last
    placed = 0
    for count in range(n_slots + 1):
        for i in range(len(rows)):
            order[placed] = i
            placed += filled[i] == count


@inline
def _into_column(table: np.ndarray, at: int, column: int, values: np.ndarray) -> None:
    for k in range(len(values)):
        table[np.uint64(at + k), np.uint64(column)] = values[k]


@inline
def _write_all(table: np.ndarray, values: Numbers) -> None:
    for k in range(len(values)):
        write(table, k, values[k])


@helper
def _write_ego(seen: np.ndarray, conditioning: np.ndarray | None, into: np.ndarray) -> None:
    ego, body = _ego(seen, _EGO), _three(seen, 0)
    if conditioning is None:
        _write_all(into, inputs.ego_inputs(ego, body[0], body[1]))
    else:
        config = Conditioning(*_conditioning(conditioning, 0))
        _write_all(into, inputs.conditioned_ego_inputs(ego, body, config))


@helper
def _write_slot(seen: np.ndarray, at: int, conditioning: Any, into: np.ndarray) -> None:
    slot, body = _slot(seen, at), _three(seen, 0)
    if conditioning is None:
        _write_all(into, inputs.slot_inputs(slot, body[0], body[1]))
    else:
        config = Conditioning(*_conditioning(conditioning, 0))
        _write_all(into, inputs.conditioned_slot_inputs(slot, _ego(seen, _EGO), body, config))


@helper
def _dense(
    x: np.ndarray, weights: np.ndarray, start: np.ndarray, floor: float, y: np.ndarray
) -> None:
    """y = max(start + weights · x, floor)"""
    for tile in range(len(weights)):
        at = tile * _TILE
        a, b, c, d = read(start, at), read(start, at + 1), read(start, at + 2), read(start, at + 3)
        flat = weights[tile]
        for k in range(len(flat)):
            value, w = read(x, k), flat[k]
            a, b = multiply_add(value, w[0], a), multiply_add(value, w[1], b)
            c, d = multiply_add(value, w[2], c), multiply_add(value, w[3], d)
        write(y, at, at_least(a, floor))
        write(y, at + 1, at_least(b, floor))
        write(y, at + 2, at_least(c, floor))
        write(y, at + 3, at_least(d, floor))
