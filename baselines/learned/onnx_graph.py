"""A policy as an ONNX model, for use outside Python. Needs the `onnx` extra."""

import json
from typing import Any

import numpy as np

from baselines.learned.conditioning import bodies_differ
from baselines.learned.network import LAYERS, POOLED
from baselines.learned.onnx_metadata import metadata_of
from baselines.learned.policy import Learned
from swarm_env.errors import InputError, require_extra
from swarm_env.kernels.arithmetic import at_least, columns, sqrt
from swarm_env.kernels.vectors import dot, scale
from swarm_env.sensors.fields import SPEED
from swarm_env.support.files import PathLike, replacing, stamp
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE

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

    def concatenate(self, parts: Any, axis: int) -> "_Value":
        return self.add("Concat", *parts, axis=axis)

    def _name_of(self, value: Any) -> str:
        """A value's name in the graph.

        A list becomes int64 indices, and any other constant float32.
        """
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

    def reshape(self, *shape: int) -> "_Value":
        return self.graph.add("Reshape", self, list(shape))

    def swapaxes(self, one: int, other: int) -> "_Value":
        order = [{one: other, other: one}.get(axis, axis) for axis in range(3)]
        return self.graph.add("Transpose", self, perm=order)

    def astype(self, _: Any) -> "_Value":
        return self  # all are float32


def _actions(policy: Learned, graph: _Graph, takes_bodies: bool) -> _Value:
    network, arrays, settings = policy._network(), policy._weights.arrays, policy.settings

    def layer(name: str, x: _Value) -> _Value:
        y = x @ arrays[f"{name}_weight"].T + arrays[f"{name}_bias"]
        return y if name == LAYERS[-1] else y.clip(0, None)

    layout = policy._batch.observation_layout
    rows = layout._decoded(_Value(graph, "observations").reshape(-1, 1, layout.size), graph)
    body: Any = max(settings.agent_radius, policy._min_radius), settings.max_speed, 0
    if takes_bodies:
        body = columns(_Value(graph, "bodies").reshape(-1, 1, 3), 3)
        body = at_least(body[0], policy._min_radius), *body[1:]
    x = network.encode(graph, layer, rows, body)
    for name in LAYERS[POOLED:]:
        x = layer(name, x)
    push, *across = columns(network.squash(graph, x), 3)
    push = network.limit_speed(push, rows[..., SPEED : SPEED + 1], body[1], settings)
    action: Any = tuple(part.clip(-1, 1) for part in (push, *across))
    if not settings.residual:  # as `usable` does, which in that case comes after the sum
        forward, left, up = action
        turns = vehicle_of(settings).command == TURN_RATE
        action = forward * (not turns), left, up * (not settings.planar)
        action = scale(action, 1 / sqrt(at_least(dot(action, action), 1.0)))
    return graph.concatenate(action, -1).reshape(-1, 3)


def write_onnx(policy: Learned, path: PathLike) -> dict[str, Any]:
    """Write the policy for its environment's settings. Returns the model's metadata."""
    batch, weights = policy._batch, policy._weights
    if policy._rule:
        raise InputError(f"{weights.path} adds to a rule, which ONNX cannot hold.")
    if policy._vehicle != policy.settings.vehicle:
        raise InputError(f"{weights.path} can be exported only for vehicle={policy._vehicle!r}.")
    if not policy.settings.continuous_actions:
        raise InputError("An exported policy has continuous actions.")
    widths = {"observations": batch.observation_layout.size}
    widths |= {"bodies": 3} if weights.is_conditioned() and bodies_differ(batch) else {}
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
    about = stamp("onnx policy", 2) | metadata_of(policy, "bodies" in widths)
    texts = {
        key: each if isinstance(each, str) else json.dumps(each) for key, each in about.items()
    }
    helper.set_model_props(model, texts)
    with replacing(path) as temporary:
        temporary.write_bytes(model.SerializeToString())
    return about
