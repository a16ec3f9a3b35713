"""Pictures of an episode. Nothing heavy is imported until something is drawn."""

from swarm_env.settings import Settings

RENDER_MODES = ("human", "rgb_array")
TRAIL = 18  # steps
SIZE = (640, 480)
SCREEN_RATE = 60  # frames a second; steps that come faster are not all shown


def frames_per_second(settings: Settings) -> float:
    """The rate at which a frame for each step plays in real time; an int where it is whole."""
    rate = 1 / settings.dt
    return round(rate) if abs(rate - round(rate)) < 1e-9 * rate else rate
