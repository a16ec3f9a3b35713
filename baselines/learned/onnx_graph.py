"""A policy as an ONNX model, for use outside Python. Needs the `onnx` extra."""

from typing import Any

import numpy as np

from baselines.learned.briefing import MOST_SLOTS, bodies_differ
from baselines.learned.governor import eased
from baselines.learned.inputs import (
    briefed_action,
    briefed_own_inputs,
    briefed_slot_inputs,
    own_inputs,
    slot_inputs,
)
from baselines.learned.network import exact_again, further_inputs
from baselines.learned.policy import Learned
from baselines.learned.weights_file import ENCODER_STATISTICS
from swarm_env.errors import InputError, require_extra
from swarm_env.sensors.layout import OWN_SIZE, SLOT_SIZE, SPEED
from swarm_env.support.files import PathLike, replacing, stamp

require_extra("onnx", "onnx")

from onnx import TensorProto, helper, numpy_helper  # noqa: E402

_OPSET, _IR_VERSION = 17, 8


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def add(self, operator: str, *inputs: Any, **attributes: Any) -> "_Value":
        names, name = [self._name_of(each) for each in inputs], f"node_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [name], **attributes))
        return _Value(self, name)

    def _name_of(self, value: Any) -> str:
        """A list is one of indices; any other constant is a float32."""
        if isinstance(value, _Value):
            return value.name
        array = np.array(value, np.int64 if isinstance(value, list) else np.float32)
        self.constants.append(numpy_helper.from_array(array, f"constant_{len(self.constants)}"))
        return self.constants[-1].name


def _operator(name: str, reflected: bool = False) -> Any:
    return lambda a, b: a.graph.add(name, *((b, a) if reflected else (a, b)))


class _Value:
    """Takes part in the network's formulas as an array would, and adds each step to the graph."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the operation to this class
    __add__, __radd__, __mul__, __rmul__ = map(_operator, ("Add", "Add", "Mul", "Mul"))
    __sub__, __rsub__ = _operator("Sub"), _operator("Sub", reflected=True)
    __truediv__, __rtruediv__ = _operator("Div"), _operator("Div", reflected=True)
    __pow__, __matmul__ = _operator("Pow"), _operator("MatMul")

    def __init__(self, graph: _Graph, name: str) -> None:
        self.graph, self.name = graph, name

    def __gt__(self, other: float) -> "_Value":
        return self.graph.add("Cast", self.graph.add("Greater", self, other), to=TensorProto.FLOAT)

    def __getitem__(self, index: tuple[Any, slice]) -> "_Value":
        """A span of the last axis."""
        return self.graph.add("Slice", self, [index[1].start], [index[1].stop], [-1])

    def exp(self) -> "_Value":
        return self.graph.add("Exp", self)

    def clip(self, low: Any, high: Any) -> "_Value":
        above = self if low is None else self.graph.add("Max", self, low)
        return above if high is None else self.graph.add("Min", above, high)

    def shaped(self, *shape: int) -> "_Value":
        return self.graph.add("Reshape", self, [0, *shape])

    def columns(self, count: int) -> tuple["_Value", ...]:
        return tuple(self[..., k : k + 1] for k in range(count))


def _actions(policy: Learned, graph: _Graph, takes_bodies: bool) -> _Value:
    weights, layout, settings = policy._weights, policy._batch.observation_layout, policy.settings

    def joined(parts: Any) -> _Value:
        return graph.add("Concat", *parts, axis=-1)

    def linear(name: str, x: _Value, columns: slice = slice(None)) -> _Value:
        return x @ weights.arrays[f"{name}_weight"][:, columns].T + weights.arrays[f"{name}_bias"]

    rows = as_trained = _Value(graph, "observations").shaped(1, layout.size)
    if policy._conversion is not None:
        as_trained = as_trained * policy._conversion
    if scaling := policy._scaling:
        as_trained = ((as_trained - scaling.mean) / scaling.deviation).clip(
            -scaling.limit, scaling.limit
        )
    statistics = weights.arrays.get(ENCODER_STATISTICS)
    further = further_inputs(layout, as_trained, statistics, weights.units())
    further *= weights.reads_further_fields()

    n_slots = min(layout.n_slots, MOST_SLOTS) if weights.is_briefed() else layout.n_slots
    rows = rows if weights.is_briefed() else as_trained
    if statistics is not None:
        rows = rows * statistics[1] + statistics[0]
    own = rows.columns(OWN_SIZE)
    slots = rows[..., OWN_SIZE : OWN_SIZE + n_slots * SLOT_SIZE].shaped(n_slots, SLOT_SIZE)
    slot, zeros = slots.columns(SLOT_SIZE), own[0] * 0
    if statistics is not None:
        slot = exact_again(slot, weights.units())
    if weights.is_briefed():
        body = tuple(zeros + each for each in (settings.agent_radius, settings.max_speed, 0))
        if takes_bodies:
            body = _Value(graph, "bodies").shaped(1, 3).columns(3)
        brief = policy.brief()
        mine = briefed_own_inputs(own, body, brief)
        theirs = briefed_slot_inputs(slot, own, body, brief)
    else:
        mine, theirs = own_inputs(own, *weights.units()), slot_inputs(slot, *weights.units())

    mine = joined([zeros + each for each in mine])
    first = joined(theirs) @ weights.arrays["slot_0_weight"][:, : len(theirs)].T
    first = (first + linear("slot_0", mine, slice(len(theirs), None))).clip(0, None)
    pooled = graph.add("ReduceSum", linear("slot_1", first).clip(0, None) * slot[0], [1]) / 2
    hidden = linear("body_0", joined([mine, pooled, *further])).clip(0, None)
    output = linear("action", linear("body_1", hidden).clip(0, None))
    if weights.is_briefed():
        push, *across = briefed_action(output.columns(3), brief)
        if brief.inverse_thrust:
            push = eased(push, own[SPEED], body[1], brief, settings)
        output = joined([push, *across])
    return output.clip(-1, 1).shaped(3)


def write_onnx(policy: Learned, path: PathLike) -> list[str]:
    """Write the policy for its environment's settings. Returns the names of the model's inputs."""
    batch, weights = policy._batch, policy._weights
    if policy._rule:
        raise InputError(f"{weights.path} adds to a rule, which ONNX cannot hold.")
    if policy._vehicle != policy.settings.vehicle:
        raise InputError(f"{weights.path} can be exported only for vehicle={policy._vehicle!r}.")
    if not policy.settings.continuous_actions:
        raise InputError("An exported policy has continuous actions.")
    widths = {"observations": batch.observation_layout.size}
    widths |= {"bodies": 3} if weights.is_briefed() and bodies_differ(batch) else {}
    graph = _Graph()
    last = _actions(policy, graph, "bodies" in widths)
    graph.nodes.append(helper.make_node("Identity", [last.name], ["actions"]))

    *inputs, output = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, ["agents", width])
        for name, width in {**widths, "actions": 3}.items()
    )
    model = helper.make_model(
        helper.make_graph(graph.nodes, "policy", inputs, [output], graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="swarm-env",
    )
    about = {**stamp("onnx policy", 1), "settings": policy.settings.model_dump_json()}
    helper.set_model_props(model, {name: str(value) for name, value in about.items()})
    with replacing(path) as draft:
        draft.write_bytes(model.SerializeToString())
    return list(widths)
