"""Pictures of an episode. Nothing heavy is imported until something is drawn."""

import numpy as np

from swarm_env.settings import Settings

RENDER_MODES = ("human", "rgb_array")
TRAIL = 18  # steps
SIZE = (640, 480)


def frames_per_second(settings: Settings) -> int:
    """Real time, within what a screen can show."""
    return int(np.clip(round(1 / settings.dt), 5, 60))
