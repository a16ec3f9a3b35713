"""Keeps a briefed network to its top speed, in a simulator or on a drone that does not.

Our vehicles cap their own speed, so training never teaches a network to ease off.
"""

from baselines.learned.arithmetic import Number, at_least, is_above
from baselines.learned.briefing import Brief
from swarm_env.settings import Settings


def eased(push: Number, speed: Number, top: Number, brief: Brief, settings: Settings) -> Number:
    """The forward part of an action, for a vehicle with inertia."""
    needed = (top - speed) / (brief.dt + brief.lag) + brief.friction * speed
    most = at_least(needed / settings.max_acceleration, -1.0)
    excess = at_least(push - most, 0.0)
    # With no lag it is soon enough to act above top speed, which leaves flights here unchanged.
    return push - (excess if brief.lag else excess * is_above(speed / top, 1.001))
