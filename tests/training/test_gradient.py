"""The gradient method's derivatives, against torch's autograd."""

import numpy as np
import pytest
import torch
from torch.nn.functional import softplus

import swarm_env
from baselines.learned.compiled import CompiledNetwork
from swarm_env.vehicles import vehicle_of
from training.gradient import method as gradient
from training.gradient import mixture
from training.gradient.numpy_network import as_arrays, new_layers
from training.gradient.soap import Soap

CROWD = {"n_agents": 12, "size": (4.5, 4.5, 3), "max_cycles": 25, "n_worlds": 1}
WORLDS = {
    "acceleration": ("transit", {"friction": 0.3, "max_speed": 1.2}),
    "velocity": ("transit", {"vehicle": "velocity", "n_obstacles": 3, "obstacle_radius": 0.5}),
    "heading": ("transit", {"vehicle": "heading", "boundary": "periodic"}),
    "drone": ("transit", {"vehicle": "drone", "max_speed": 1.2}),
    "tall and mixed": (
        "transit",
        {"agent_aspect": 2, "agent_radius": np.linspace(0.15, 0.25, 12)}
        | {"max_speed": np.linspace(2, 1, 12)},
    ),
    "boxes": ("doorway", {"guidance": "straight", "size": (6, 4, 3), "n_agents": 8}),
}


def flown(task, settings, seed=0):
    """A rollout of a random network that heads roughly forwards, and every state on the way."""
    generator, states = np.random.default_rng(seed), []
    env = swarm_env.batch_env(task, autoreset=False, **CROWD | settings)
    env.reset(seed)
    layers = new_layers(8, env.observation_layout.size - 83, generator)
    layers[-1][-1, 0] = 0.8
    collector = gradient.Collector(lambda _: env)
    collector.weight = 300.0

    def note(_):
        states.append(env.arrays.bodies[0].copy())

    result = collector.roll_out(CompiledNetwork(as_arrays(layers), True), 0.3, generator, note)
    note(None)
    return collector, layers, result, np.array(states)


def length(x):
    return (x.square().sum(-1) + 1e-300).sqrt()


def cost_in_torch(env, cost, p, v, radii):
    """One step's cost, written from its definition. Obstacles follow the agents in p and v."""
    s, n = env.settings, env.settings.n_agents
    period = torch.tensor(s.box * s.axes_that_are("periodic"))

    def barrier(gap, u, radius):
        blur = (cost.blur + cost.smear * (length(u) / cost.brisk).clip(max=1)).detach() * radius
        depth = 2 + (0.2 * s.dt * length(u) - gap) / blur
        return (cost.weight * blur * softplus(depth, threshold=700) * (depth > -7)).sum()

    def wrapped(z):
        return z - period * torch.round(z / period.clip(min=1e-9)) if period.any() else z

    distance = length(wrapped(torch.tensor(env.goals[0]) - p[:n]))
    inset = min(0.4 * s.goal_radius, 2 * s.agent_radius)
    total = (0.375 * inset * softplus(((distance - s.goal_radius) / inset + 1) / 0.375)).sum()
    i, j = (pair[np.triu_indices(len(p), 1)[0] < n] for pair in np.triu_indices(len(p), 1))
    squash = torch.tensor(np.where((j < n)[:, None], [1, 1, 1 / s.agent_aspect], 1))
    z, u = wrapped(p[j] - p[i]) * squash, v[j] - v[i]
    ago = ((z * u * squash).sum(-1) / length(u * squash) ** 2).clip(0, s.dt).detach()
    gap = length(z - u * squash * ago[:, None]) - radii[i] - radii[j]
    total += barrier(gap, u, torch.where(torch.tensor(j < n), (radii[i] + radii[j]) / 2, radii[i]))
    for axis in np.flatnonzero(s.axes_that_are("walled")):
        for side in (1, -1):
            total += barrier(s.box[axis] / 2 - side * p[:n, axis] - radii[:n], v[:n], radii[:n])
    back = torch.linspace(0, s.dt, 2001, dtype=torch.float64)[:, None, None]
    for centre, sides in torch.tensor(env.boxes[0]):
        beyond = (p[:n] - back * v[:n] - centre).abs() - sides / 2
        distances = length(beyond.clip(min=0)) + beyond.amax(-1).clip(max=0)
        total += barrier(distances.amin(0) - radii[:n], v[:n], radii[:n])
    return total


@pytest.mark.parametrize("world", WORLDS)
def test_the_gradients_of_a_steps_cost(world):
    _, _, (env, rollout, cost), states = flown(*WORLDS[world])
    n, steep = env.settings.n_agents, 0
    for step, state in zip(rollout.steps, states[1:], strict=True):
        p, v = (torch.tensor(state[k].copy(), requires_grad=True) for k in ("position", "velocity"))
        cost_in_torch(env, cost, p, v, torch.tensor(state["radius"].copy())).backward()
        # Inside a box the nearest point is a kink, where a gradient has no one value.
        clear = np.ones(n, bool)
        for centre, sides in env.boxes[0]:
            clear &= (abs(state["position"][:n] - centre) - sides / 2).max(-1) > 0.2
        tolerance = {"rtol": 2e-3, "atol": 0.3 if world == "boxes" else 1e-4}
        np.testing.assert_allclose(step["by_position"][clear], p.grad[:n][clear], **tolerance)
        np.testing.assert_allclose(step["by_velocity"][clear], v.grad[:n][clear], **tolerance)
        steep += (p.grad[:n][clear].abs() > 5).sum()
    assert steep > 10


def to_world(heading, action):
    left = np.cross([0, 0, 1], heading)
    left /= np.linalg.norm(left, axis=-1, keepdims=True)
    frame = torch.tensor(np.stack([heading, left, np.cross(heading, left)], axis=1))
    return torch.einsum("ak,akx->ax", action, frame)


@pytest.mark.parametrize("world", [name for name in WORLDS if name != "boxes"])
def test_gradients_are_carried_back_as_autograd_does(world):
    task, settings = WORLDS[world]
    open_space = {"boundary": "open"}  # a wall stops a centre, which the gradients ignore
    _, _, (env, rollout, cost), states = flown(task, settings | open_space)
    s, params, n = env.settings, env.arrays.params[0], env.settings.n_agents
    tops, discount = torch.tensor(env.max_speeds[0])[:, None], 1 - 1 / cost.horizon
    applied = rollout.steps["action"].clip(-1, 1) * [s.vehicle != "heading", 1, 1]
    applied /= np.linalg.norm(applied, axis=-1, keepdims=True).clip(min=1)
    actions = torch.tensor(applied, requires_grad=True)
    p, v = (torch.tensor(states[0][k][:n].copy()) for k in ("position", "velocity"))
    total, pushed, capped = 0, 0, 0
    for t, step in enumerate(rollout.steps):
        action = to_world(step["heading"], actions[t])
        if s.vehicle == "velocity":
            v = tops * action
        else:
            turns = s.vehicle == "heading"
            push = action * (tops * params["max_turn"] if turns else s.max_acceleration * s.dt)
            kept = 1 - params["friction"] * s.dt
            follows = s.dt / (params["lag"] + 1.5 * s.dt) if s.vehicle == "drone" else 1
            pushed = pushed + follows * (push - pushed)
            v = kept * v + pushed
            if s.vehicle != "acceleration":  # a simpler model, taken along the true rollout
                v = v + (kept * torch.tensor(step["velocity"].copy()) + push - v).detach()
            capped += (length(v)[:, None] > tops).sum()
            v = v * (tops / length(v)[:, None]).clip(max=np.inf if turns else 1)
        p = p + s.dt * v
        if s.vehicle in ("acceleration", "velocity"):
            np.testing.assert_allclose(p.detach(), states[t + 1]["position"][:n], atol=1e-9)
        by_position, by_velocity = (torch.tensor(step[k].copy()) for k in step.dtype.names[3:])
        total = total + discount**t * ((by_position * p).sum() + (by_velocity * v).sum())
    total.backward()
    gradients = np.empty(actions.shape)
    tops = env.max_speeds[0].copy()
    jacobians = np.array([vehicle_of(s).jacobian(top) for top in tops])
    gradient.backpropagate(env.arrays.params, tops, jacobians, discount, rollout.steps, gradients)
    expected = actions.grad.numpy() / discount ** np.arange(len(gradients))[:, None, None]
    np.testing.assert_allclose(gradients, expected, rtol=1e-7, atol=1e-9)
    assert capped > 0 or s.vehicle == "velocity"


@pytest.mark.parametrize("settings", [{}, {"planar": True, "size": 8}, {"n_rays": 4}])
def test_the_networks_backward_pass(settings):
    _, layers, result, _ = flown("transit", {"vision_range": 1.0} | settings)
    env, rollout, _ = result
    rows = rollout.observations.reshape(-1, rollout.observations.shape[-1])
    generator = np.random.default_rng(1)
    wanted, weights = generator.normal(size=(len(rows), 3)), generator.random((len(rows), 1))
    batch = gradient.as_batch(env, rollout, np.arange(len(rows)), wanted, weights)
    assert batch.inputs.filled.min() == 0 < batch.inputs.filled.max()

    matrices = [torch.tensor(layer, requires_grad=True) for layer in layers]
    names = "slot_0", "slot_1", "body_0", "body_1"

    def layer(name, x):
        matrix = matrices[names.index(name)]
        return torch.relu(x @ matrix[:-1] + matrix[-1])

    body = tuple(torch.tensor(rollout.bodies.reshape(-1, 3)).T[..., None, None])
    features = gradient._network(env).encode(torch, layer, torch.tensor(rows), body)[:, 0]
    output = layer("body_1", layer("body_0", features)) @ matrices[4][:-1] + matrices[4][-1]
    output = output * torch.tensor([1, 1, not env.settings.planar])
    action = output / (1 + output.square().sum(1, keepdim=True)).sqrt()
    np.testing.assert_allclose(action.detach(), rollout.means.reshape(-1, 3), atol=1e-5)
    misfit = (action - torch.tensor(batch.wanted)).square() + 3e-4 * output.square()
    (torch.tensor(weights) * misfit / 2).sum(1).mean().backward()
    for mine, theirs in zip(gradient.loss_gradients(layers, batch), matrices, strict=True):
        np.testing.assert_allclose(mine, theirs.grad, rtol=1e-3, atol=1e-6)


def test_drawing_steep_gradients_more_often_keeps_their_mean():
    collector, _, result, _ = flown("transit", {})
    generator, means = np.random.default_rng(0), {}
    for most in (30, 120):
        batches = [gradient.batch_from(collector, result, most, generator) for _ in range(300)]
        means[most] = sum((each.wanted * each.weights).sum(0) for each in batches) / (300 * most)
        assert sum(each.weights[:, 0].sum() for each in batches) == pytest.approx(300 * most, 0.05)
    np.testing.assert_allclose(means[30], means[120], atol=0.04)


def test_the_barrier_follows_the_commoner_failure():
    collector, weights = gradient.Collector(None), []
    for touched, late in [(0.2, 0.0)] * 20 + [(0.0, 0.2)] * 5:
        collector._adapt(touched, late)
        weights.append(collector.weight)
    assert np.argmax(weights) == 19 and weights[0] < weights[-1] < weights[19]


def test_soap_solves_a_badly_scaled_fit_and_leaves_fixed_rows_alone():
    generator = np.random.default_rng(0)
    x = generator.normal(size=(200, 6)) * np.logspace(0, -2, 6) @ generator.normal(size=(6, 6))
    truth, found, soap = generator.normal(size=(6, 2)), np.zeros((6, 2)), Soap((6, 2), slice(5, 6))
    truth[5] = 0
    for step in range(600):
        found -= 0.1 * (1 - step / 600) * soap.direction(x.T @ (x @ (found - truth)) / 200)
    np.testing.assert_allclose(found, truth, atol=0.02)
    assert not found[5].any()


def test_every_kind_of_the_mixture_starts_without_a_contact():
    generator = np.random.default_rng(0)
    for kind in mixture.SCENARIOS:
        env = mixture.draw(kind, generator)
        assert env.task.goal != "none"
        assert env.reset(1)[1]["gap"].min() >= 0, kind
