"""What a network is given of an observation.

Every input stays near [−1, 1], and is steepest where danger is. `own` and `slot` hold the numbers
of an observation in their order. A plain network reads those alone. A briefed one also reads the
agent's `body` and the `brief`, and so works in any units and with any vehicle.
"""

from baselines.learned.arithmetic import (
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
from baselines.learned.briefing import Brief
from swarm_env.kernels.jit import inline
from swarm_env.kernels.vectors import add_scaled, dot, scale

OWN_INPUTS, SLOT_INPUTS = 6, 16
BRIEFED_OWN_INPUTS, BRIEFED_SLOT_INPUTS = 34, 28
#: The last of the briefed own inputs, which tell of the settings and not of the flight.
TOLD_INPUTS = 18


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
def unit_of_speed(body: Numbers, brief: Brief) -> Number:
    """Top speed, or less for an agent that could not stop from it within two radii."""
    radius, top, _ = body
    return top / sqrt(at_least(top * top * brief.inverse_thrust / (4 * radius), 1.0))


@inline
def _up(body: Numbers) -> Numbers:
    climb = body[2]
    return climb, 0 * climb, sqrt(at_least(1 - climb * climb, 0.0))


@inline
def _share(a: Number, half: float) -> Number:
    """From 0 to 1 as `a` grows, and ½ at `half`."""
    return a / (a + half)


@inline
def briefed_own_inputs(own: Numbers, body: Numbers, brief: Brief) -> Numbers:
    radius, top, speed, up = body[0], body[1], unit_of_speed(body, brief), _up(body)
    aim, distance, radii_a_second = own[1:4], own[4], speed / radius
    goal = scale(aim, tanh(distance / (2 * radius))) + scale(aim, tanh(distance / (12 * radius)))
    flight = (
        tanh(distance / (2 * brief.goal_radius)),
        own[0] / top,
        up[0] * brief.flattening,
        up[2] * brief.flattening,
    )
    turning = top * (top * brief.inverse_thrust + brief.inverse_turn_rate) / radius
    told = (
        2 * _share(turning, 4.0) - 1,
        2 * _share(brief.dt * radii_a_second, 0.5) - 1,
        2 * _share(brief.goal_radius / radius, 2.0) - 1,
        2 * _share(brief.vision_range / radius, 8.0) - 1,
        2 * _share(brief.lag * radii_a_second, 1.0),
        2 * _share(brief.delay * radii_a_second, 1.0),
        2 * _share(brief.friction / radii_a_second, 0.1),
        2 * _share(brief.buffeting / speed, 0.3),
        2 * _share(brief.velocity_noise / speed, 0.1),
        2 * _share(brief.position_noise, 0.05),
        2 * _share(brief.dropout, 0.2),
        brief.blind_share,
        brief.occlusion,
        brief.planar,
        brief.sets_velocity,
        brief.sets_heading,
        brief.has_waypoints,
        brief.gathers,
    )
    return own_inputs(own, radius, speed) + goal + flight + told


@inline
def briefed_slot_inputs(slot: Numbers, own: Numbers, body: Numbers, brief: Brief) -> Numbers:
    """A late slot is flown on to the present, and a tall agent is squashed until it is round."""
    radius, speed, up = body[0], unit_of_speed(body, brief), _up(body)
    u, squash = slot[7:10], 0 - slot[1] * brief.flattening
    theirs = u[0] + own[0], u[1], u[2]
    z = add_scaled(slot[4:7], u, brief.delay)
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
def briefed_action(output: Numbers, brief: Brief) -> Numbers:
    """The last layer's output, less the parts that do nothing, bent into the unit ball."""
    used = output[0] * (1 - brief.sets_heading), output[1], output[2] * (1 - brief.planar)
    return scale(used, brief.gain / sqrt(1 + dot(used, used)))
