"""The network's forward pass, compiled, with one agent in each vector lane."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from baselines.learned.agent_lanes import LANES, exponential, read, spread
from baselines.learned.arithmetic import Numbers, at_least, tanh
from baselines.learned.briefing import Brief, brief_of
from baselines.learned.inputs import (
    briefed_action,
    briefed_own_inputs,
    briefed_slot_inputs,
    own_inputs,
    slot_inputs,
)
from swarm_env.kernels.jit import helper, inline, kernel
from swarm_env.kernels.simd import multiply_add, write
from swarm_env.kernels.threads import share_out, worthwhile
from swarm_env.sensors.layout import OWN_SIZE, SLOT_SIZE

_TILE = 4  # outputs that are summed at once
_SORTED_TOGETHER = 1024  # rows, which then stay in the cache


class _Layer(NamedTuple):
    weights: np.ndarray  # (outputs / _TILE, inputs, _TILE)
    biases: np.ndarray  # (outputs, LANES)


def _whole_tiles(count: int) -> int:
    return -(-count // _TILE) * _TILE


def _aligned(*shape: int) -> np.ndarray:
    """A vector that straddles two cache lines takes twice as long to load."""
    size = math.prod(shape)
    room = np.empty(size + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:size].reshape(shape)


def _packed(weight: np.ndarray, bias: np.ndarray) -> _Layer:
    outputs = _whole_tiles(len(weight))
    padded, biases = np.zeros((outputs, weight.shape[1]), np.float32), _aligned(outputs, LANES)
    padded[: len(weight)], biases[:], biases[: len(bias)] = weight, 0, bias[:, None]
    tiles = padded.reshape(-1, _TILE, weight.shape[1]).swapaxes(1, 2)
    return _Layer(np.ascontiguousarray(tiles), biases)


class Forward:
    """The layers of a weights file, laid out for the compiled pass."""

    def __init__(self, arrays: Mapping[str, np.ndarray], n_slot_inputs: int) -> None:
        first, bias = arrays["slot_0_weight"], arrays["slot_0_bias"]
        later = "slot_1", "body_0", "body_1", "action"
        # What the first layer makes of the agent's own inputs is the same for all its slots.
        self._layers = (
            _packed(first[:, n_slot_inputs:], bias),
            _packed(first[:, :n_slot_inputs], bias),
            *(_packed(arrays[f"{name}_weight"], arrays[f"{name}_bias"]) for name in later),
        )
        self._width = len(arrays["slot_1_bias"])
        self._widest = max(max(each.weights.shape[1], len(each.biases)) for each in self._layers)

    def __call__(
        self,
        rows: np.ndarray,
        n_slots: int,
        bodies: np.ndarray,
        brief: Brief | None,
        further: np.ndarray | None = None,
        threads: int = 1,
    ) -> np.ndarray:
        """Actions, (count, 3). A plain network has no `brief`, and its units as its one body."""
        rows, actions = np.require(rows, np.float32, ["C", "W"]), np.empty((len(rows), 3))
        further = np.empty((len(rows), 0), np.float32) if further is None else further
        told = None if brief is None else np.array(brief, np.float32)
        given = rows, n_slots, bodies, told, further, self._layers, self._width

        def work(_: int, mine: slice) -> None:
            tables = _aligned(6, max(self._widest, OWN_SIZE + n_slots * SLOT_SIZE + 3), LANES)
            order = np.empty((2, _SORTED_TOGETHER + 1), np.int64)
            _forward(*given, tables, order, mine.start, mine.stop, actions)

        share_out(work, len(rows), worthwhile(threads, 4 * len(rows)), agents_each=2)
        return actions


def _all_rows(
    rows: np.ndarray,
    n_slots: int,
    bodies: np.ndarray,
    told: np.ndarray | None,
    further: np.ndarray,
    layers: Any,
    width: int,
    tables: np.ndarray,
    order: np.ndarray,
    first: int,
    last: int,
    actions: np.ndarray,
) -> None:
    seen, features, slots, context, hidden, out = (
        tables[0], tables[1], tables[2], tables[3], tables[4], tables[5]
    )  # fmt: skip
    filled, sorted_rows = order[0], order[1]
    n_own = layers[0].weights.shape[1]
    for start in range(first, last, _SORTED_TOGETHER):
        count = min(last - start, _SORTED_TOGETHER)
        _sort_by_filled(rows[start : start + count], n_slots, filled, sorted_rows)
        for block in range(0, count, LANES):
            mine = sorted_rows[block : min(block + LANES, count)]
            most = filled[mine[-1]]
            for lane in range(LANES):  # spare lanes repeat the last agent
                i = start + mine[min(lane, len(mine) - 1)]
                _into_lane(seen, 0, lane, bodies[min(i, len(bodies) - 1)])
                _into_lane(seen, 3, lane, rows[i, : OWN_SIZE + most * SLOT_SIZE])
                _into_lane(features, n_own + width, lane, further[i])

            _write_own(seen, told, features)
            _dense(features, layers[0].weights, layers[0].biases, -np.inf, context)
            for k in range(width):
                write(features, n_own + k, spread(0))
            for slot in range(most):
                at = 3 + OWN_SIZE + slot * SLOT_SIZE
                _write_slot(seen, at, told, slots)
                _dense(slots, layers[1].weights, context, 0.0, hidden)
                _dense(hidden, layers[2].weights, layers[2].biases, 0.0, out)
                share = read(seen, at) / 2
                for k in range(width):
                    pooled = multiply_add(read(out, k), share, read(features, n_own + k))
                    write(features, n_own + k, pooled)
            _dense(features, layers[3].weights, layers[3].biases, 0.0, out)
            _dense(out, layers[4].weights, layers[4].biases, 0.0, hidden)
            _dense(hidden, layers[5].weights, layers[5].biases, -np.inf, out)
            if told is not None:
                _write_all(out, briefed_action(_three(out, 0), _spread_brief(told)))
            for lane in range(len(mine)):
                for axis in range(3):
                    actions[start + mine[lane], axis] = out[axis, lane]


_forward = kernel(_all_rows, slot_inputs, tanh, brief_of, exponential)


@helper
def _sort_by_filled(rows: np.ndarray, n_slots: int, filled: np.ndarray, order: np.ndarray) -> None:
    """Agents that see as much share a register, so that few lanes work on an empty slot."""
    for i in range(len(rows)):
        last = 0
        for k in range(n_slots):
            last = k + 1 if rows[i, OWN_SIZE + k * SLOT_SIZE] != 0 else last
        filled[i] = last
    placed = 0
    for count in range(n_slots + 1):
        for i in range(len(rows)):
            order[placed] = i
            placed += filled[i] == count


@inline
def _into_lane(table: np.ndarray, at: int, lane: int, values: np.ndarray) -> None:
    for k in range(len(values)):
        table[np.uint64(at + k), np.uint64(lane)] = values[k]


@inline
def _three(table: np.ndarray, at: int) -> Numbers:
    return read(table, at), read(table, at + 1), read(table, at + 2)


@inline
def _own(seen: np.ndarray) -> Numbers:
    return (*_three(seen, 3), read(seen, 6), read(seen, 7))


@inline
def _write_all(table: np.ndarray, values: Numbers) -> None:
    for k in range(len(values)):
        write(table, k, values[k])


@inline
def _spread_brief(told: np.ndarray) -> Brief:
    def three(at: int) -> Numbers:
        return spread(told[at]), spread(told[at + 1]), spread(told[at + 2])

    return Brief(*(three(0) + three(3) + three(6) + three(9) + three(12) + three(15) + three(18)))


@helper
def _write_own(seen: np.ndarray, told: np.ndarray | None, into: np.ndarray) -> None:
    if told is None:
        _write_all(into, own_inputs(_own(seen), read(seen, 0), read(seen, 1)))
    else:
        _write_all(into, briefed_own_inputs(_own(seen), _three(seen, 0), _spread_brief(told)))


@helper
def _write_slot(seen: np.ndarray, at: int, told: np.ndarray | None, into: np.ndarray) -> None:
    slot = _three(seen, at) + _three(seen, at + 3) + _three(seen, at + 6) + _three(seen, at + 9)
    whole = (*slot, read(seen, at + 12))
    if told is None:
        _write_all(into, slot_inputs(whole, read(seen, 0), read(seen, 1)))
    else:
        body, brief = _three(seen, 0), _spread_brief(told)
        _write_all(into, briefed_slot_inputs(whole, _own(seen), body, brief))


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
