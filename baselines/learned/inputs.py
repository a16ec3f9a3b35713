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
from swarm_env.sensors.fields import OWN_SIZE, SLOT_SIZE

#: The last of the conditioned own inputs, which tell of the settings and not of the flight.
CONDITIONING_INPUTS = 18


@inline
def own_inputs(own: Numbers, radius: Number, speed: Number) -> Numbers:
    distance = own[4] / (4 * radius)
    return own[0] / speed, own[1], own[2], own[3], tanh(distance), tanh(distance / 4)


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
def _share(a: Number, half: float) -> Number:
    """From 0 to 1 as `a` grows, and ½ at `half`."""
    return a / (a + half)


@inline
def conditioned_own_inputs(own: Numbers, body: Numbers, conditioning: Conditioning) -> Numbers:
    radius, top, speed, up = body[0], body[1], unit_of_speed(body, conditioning), _up(body)
    aim, distance, radii_a_second = own[1:4], own[4], speed / radius
    goal = scale(aim, tanh(distance / (2 * radius))) + scale(aim, tanh(distance / (12 * radius)))
    flight = (
        tanh(distance / (2 * conditioning.goal_radius)),
        own[0] / top,
        up[0] * conditioning.flattening,
        up[2] * conditioning.flattening,
    )
    turning = top * (top * conditioning.inverse_thrust + conditioning.inverse_turn_rate) / radius
    settings = (
        2 * _share(turning, 4.0) - 1,
        2 * _share(conditioning.dt * radii_a_second, 0.5) - 1,
        2 * _share(conditioning.goal_radius / radius, 2.0) - 1,
        2 * _share(conditioning.vision_range / radius, 8.0) - 1,
        2 * _share(conditioning.lag * radii_a_second, 1.0),
        2 * _share(conditioning.delay * radii_a_second, 1.0),
        2 * _share(conditioning.friction / radii_a_second, 0.1),
        2 * _share(conditioning.disturbance / speed, 0.3),
        2 * _share(conditioning.velocity_noise / speed, 0.1),
        2 * _share(conditioning.position_noise, 0.05),
        2 * _share(conditioning.dropout, 0.2),
        conditioning.blind_share,
        conditioning.occlusion,
        conditioning.planar,
        conditioning.sets_velocity,
        conditioning.sets_heading,
        conditioning.has_waypoints,
        conditioning.gathers,
    )
    return own_inputs(own, radius, speed) + goal + flight + settings


@inline
def conditioned_slot_inputs(
    slot: Numbers, own: Numbers, body: Numbers, conditioning: Conditioning
) -> Numbers:
    """A late slot is flown on to the present, and a tall agent is squashed until it is round."""
    radius, speed, up = body[0], unit_of_speed(body, conditioning), _up(body)
    u, squash = slot[7:10], 0 - slot[1] * conditioning.flattening
    theirs = u[0] + own[0], u[1], u[2]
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
    room = at_least((apart - slot[10]) / radius - 1, 0.0)
    braking = tanh(2 * closing * at_least(closing, 0.0) / (room + 0.5))
    # Unlike `soon` of a plain network, these do not jump when two agents begin to close.
    gate = tanh(8 * at_least(closing, 0.0))
    softened = plain[:6] + scale(plain[6:9], gate) + (near, very_near, plain[11] * gate, danger)
    more = (
        fourth_power(at_most(at_least(very_near, 0.02), 1.1)),
        fourth_power(at_most(at_least(danger, 0.02), 1.1)) * plain[11] * gate,
        closing,
        braking,
        dot(towards, own[1:4]),
        sqrt(dot(theirs, theirs)) / speed,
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


_own, _slot, _body = (tuple(np.ones(size)) for size in (OWN_SIZE, SLOT_SIZE, 3))
_given = Conditioning(*np.ones(len(Conditioning._fields)))
#: The number of own inputs and of a slot's, by whether the network is conditioned.
COUNTS = {
    False: (len(own_inputs(_own, 1, 1)), len(slot_inputs(_slot, 1, 1))),
    True: (
        len(conditioned_own_inputs(_own, _body, _given)),
        len(conditioned_slot_inputs(_slot, _own, _body, _given)),
    ),
}
