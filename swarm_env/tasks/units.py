"""Telling a change of units from a change of one setting."""

from statistics import median

from swarm_env.settings import Settings


def units_of(settings: Settings, standard: Settings) -> tuple[float, float]:
    """The lengths and the times of a world, as multiples of those of a standard one.

    Other units move all of these ratios alike, and one changed setting moves no median.
    """

    def ratio(name: str) -> float:
        return getattr(settings, name) / getattr(standard, name)

    lengths = [ratio(name) for name in ("agent_radius", "goal_radius", "vision_range")]
    box = float(settings.box.max() / standard.box.max())
    length = median([*lengths, box, ratio("max_speed") * ratio("dt")])
    to_stop = (length / ratio("max_acceleration")) ** 0.5
    return length, median([ratio("dt"), length / ratio("max_speed"), to_stop])
