"""What a network is given of an observation.

Every input stays near [−1, 1], and is steepest where danger is. `own` and `slot` hold the numbers
of an observation in their order. A plain network reads those alone. A conditioned one also reads
the agent's `body` and the `conditioning`, and so works in any units and with any vehicle.
"""

import numpy as np

from baselines.learned.conditioning import Conditioning
from swarm_env.kernels.arithmetic import (
    Number,
    Numbers,
    at_least,
    at_most,
    fading,
    fourth_power,
    is_above,
    sqrt,
    tanh,
)
from swarm_env.kernels.jit import inline
from swarm_env.kernels.vectors import add_scaled, dot, scale
from swarm_env.sensors.fields import EGO_SIZE, SLOT_SIZE

#: The last of the conditioned own inputs, which tell of the settings and not of the flight.
CONDITIONING_INPUTS = 18


@inline
def ego_inputs(ego: Numbers, radius: Number, speed: Number) -> Numbers:
    distance = ego[4] / (4 * radius)
    return ego[0] / speed, ego[1], ego[2], ego[3], tanh(distance), tanh(distance / 4)


@inline
def slot_inputs(slot: Numbers, radius: Number, speed: Number) -> Numbers:
    z, u, tau, miss = slot[4:7], slot[7:10], slot[11], slot[12]
    length, radii = 4 * radius, slot[10] + radius
    apart = sqrt(dot(z, z)) + 1e-6 * length
    near = fading(at_least((apart - radii) / length, -0.25))
    soon = fading(tau * (0.5 * speed / length)) * is_above(tau, 0.0)
    danger = fading(2 * at_least((miss - radii) / length, -0.25))
    closest = scale(add_scaled(z, u, tau), soon * danger / (miss + radius))
    nearness = near, fourth_power(near), soon, danger, slot[2], slot[3], radii / (2 * length)
    return scale(z, 1 / apart) + scale(u, 1 / speed) + closest + nearness


@inline
def unit_of_speed(body: Numbers, conditioning: Conditioning) -> Number:
    """Top speed, or less for an agent that could not stop from it within two radii."""
    radius, top, _ = body
    return top / sqrt(at_least(top * top * conditioning.inverse_thrust / (4 * radius), 1.0))


@inline
def _up(body: Numbers) -> Numbers:
    climb = body[2]
    return climb, 0 * climb, sqrt(at_least(1 - climb * climb, 0.0))


@inline
def _saturate(a: Number, half: float) -> Number:
    """A saturating curve, from 0 to 1 as `a` grows, and ½ at `half`."""
    return a / (a + half)


@inline
def conditioned_ego_inputs(ego: Numbers, body: Numbers, conditioning: Conditioning) -> Numbers:
    radius, top, speed, up = body[0], body[1], unit_of_speed(body, conditioning), _up(body)
    target, distance, radii_a_second = ego[1:4], ego[4], speed / radius
    goal = scale(target, tanh(distance / (2 * radius))) + scale(
        target, tanh(distance / (12 * radius))
    )
    flight = (
        tanh(distance / (2 * conditioning.goal_radius)),
        ego[0] / top,
        up[0] * conditioning.flattening,
        up[2] * conditioning.flattening,
    )
    turning = top * (top * conditioning.inverse_thrust + conditioning.inverse_turn_rate) / radius
    settings = (
        2 * _saturate(turning, 4.0) - 1,
        2 * _saturate(conditioning.dt * radii_a_second, 0.5) - 1,
        2 * _saturate(conditioning.goal_radius / radius, 2.0) - 1,
        2 * _saturate(conditioning.vision_range / radius, 8.0) - 1,
        2 * _saturate(conditioning.lag * radii_a_second, 1.0),
        2 * _saturate(conditioning.delay * radii_a_second, 1.0),
        2 * _saturate(conditioning.friction / radii_a_second, 0.1),
        2 * _saturate(conditioning.disturbance / speed, 0.3),
        2 * _saturate(conditioning.velocity_noise / speed, 0.1),
        2 * _saturate(conditioning.position_noise, 0.05),
        2 * _saturate(conditioning.dropout, 0.2),
        conditioning.blind_share,
        conditioning.occlusion,
        conditioning.planar,
        conditioning.sets_velocity,
        conditioning.sets_heading,
        conditioning.has_waypoints,
        conditioning.gathers,
    )
    return ego_inputs(ego, radius, speed) + goal + flight + settings


@inline
def conditioned_slot_inputs(
    slot: Numbers, ego: Numbers, body: Numbers, conditioning: Conditioning
) -> Numbers:
    """A conditioned network's inputs for one slot.

    A late slot is flown on to the present, and a tall agent is squashed until it is round.
    """
    radius, speed, up = body[0], unit_of_speed(body, conditioning), _up(body)
    u, squash = slot[7:10], 0 - slot[1] * conditioning.flattening
    others = u[0] + ego[0], u[1], u[2]
    z = add_scaled(slot[4:7], u, conditioning.delay)
    z, u = add_scaled(z, up, squash * dot(z, up)), add_scaled(u, up, squash * dot(u, up))
    apart, crossing = sqrt(dot(z, z)) + 1e-6 * radius, radius / speed
    tau = (0 - dot(z, u)) / (dot(u, u) + 1e-6 * speed * speed)
    tau = at_most(at_least(tau / crossing, 0.0), 80.0) * crossing
    miss = add_scaled(z, u, tau)
    # Beyond this a sphere is as good as flat.
    largest = at_most(slot[10] / radius, 12.0) * radius
    plain = slot_inputs(slot[:4] + z + u + (slot[10], tau, sqrt(dot(miss, miss))), radius, speed)

    towards, near, very_near, danger = plain[:3], plain[9], plain[10], plain[12]
    closing = 0 - dot(towards, u) / speed
    margin = at_least((apart - slot[10]) / radius - 1, 0.0)
    braking = tanh(2 * closing * at_least(closing, 0.0) / (margin + 0.5))
    # Unlike `soon` of a plain network, these do not jump when two agents begin to close.
    gate = tanh(8 * at_least(closing, 0.0))
    softened = plain[:6] + scale(plain[6:9], gate) + (near, very_near, plain[11] * gate, danger)
    more = (
        fourth_power(at_most(at_least(very_near, 0.02), 1.1)),
        fourth_power(at_most(at_least(danger, 0.02), 1.1)) * plain[11] * gate,
        closing,
        braking,
        dot(towards, ego[1:4]),
        sqrt(dot(others, others)) / speed,
    )
    pushes = scale(towards, at_most(very_near, 1.5)) + scale(towards, braking)
    return softened + plain[13:15] + ((largest + radius) / (8 * radius),) + pushes + more


@inline
def conditioned_action(output: Numbers, conditioning: Conditioning) -> Numbers:
    """The last layer's output, less the parts that do nothing, bent into the unit ball."""
    used = (
        output[0] * (1 - conditioning.sets_heading),
        output[1],
        output[2] * (1 - conditioning.planar),
    )
    return scale(used, conditioning.gain / sqrt(1 + dot(used, used)))


_ego, _slot, _body = (tuple(np.ones(size)) for size in (EGO_SIZE, SLOT_SIZE, 3))
_given = Conditioning(*np.ones(len(Conditioning._fields)))
#: The number of own inputs and of a slot's, by whether the network is conditioned.
COUNTS = {
    False: (len(ego_inputs(_ego, 1, 1)), len(slot_inputs(_slot, 1, 1))),
    True: (
        len(conditioned_ego_inputs(_ego, _body, _given)),
        len(conditioned_slot_inputs(_slot, _ego, _body, _given)),
    ),
}
