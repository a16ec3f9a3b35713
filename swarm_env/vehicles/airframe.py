"""A drone's constants, as its kernel needs them."""

import math

import numpy as np

from swarm_env.settings import Settings

AIRFRAME = np.dtype(
    [
        ("gravity", float),
        ("most_lift", float),  # thrust is kept as the acceleration that it gives
        ("drag", float, 2),  # per second: sideways, and along the rotors' axis
        ("tilt_tangent", float),
        ("substeps", np.int64),
        # Over half a sub-step: what is left of the thrust's error, and the matrix that carries a
        # tilt's error and its rate. Both lags are linear, so these are exact.
        ("thrust_left", float),
        ("tilt_left", float, 4),
        ("wind", float, 3),
        ("wind_speed", float),
        ("wind_is_drawn", bool),
        ("gust", float),
        ("gust_left", float),  # after a step
    ],
    align=True,
)
_RADIANS_IN_SUBSTEP = 0.8  # of the quickest motion of the model
_MOST_SUBSTEPS = 10_000


def most_lift(settings: Settings) -> float:
    return settings.drone_thrust_gain * settings.drone_max_thrust / settings.drone_mass


def lag_of(settings: Settings) -> float:
    """Seconds by which a drone's acceleration follows its command; 0 for other vehicles."""
    tilt_lag = settings.drone_tilt_damping / settings.drone_tilt_stiffness
    return max(tilt_lag, settings.drone_thrust_lag) * (settings.vehicle == "drone")


def airframe_of(settings: Settings) -> np.ndarray:
    from scipy.linalg import expm

    stiffness, drag = (
        settings.drone_tilt_stiffness,
        np.divide(settings.drone_drag, settings.drone_mass),
    )
    quickest = max(math.sqrt(stiffness), 1 / settings.drone_thrust_lag, *drag)
    substeps = min(math.ceil(settings.dt * quickest / _RADIANS_IN_SUBSTEP), _MOST_SUBSTEPS)
    half, drawn = settings.dt / substeps / 2, not isinstance(settings.wind, tuple)
    values = {
        "gravity": settings.gravity,
        "most_lift": most_lift(settings),
        "drag": drag,
        "tilt_tangent": math.tan(math.radians(settings.drone_max_tilt)),
        "substeps": substeps,
        "thrust_left": math.exp(-half / settings.drone_thrust_lag),
        "tilt_left": expm(
            half * np.array([[0, 1], [-stiffness, -settings.drone_tilt_damping]])
        ).ravel(),
        "wind": 0 if drawn else settings.wind,
        "wind_speed": settings.wind_speed,
        "wind_is_drawn": drawn,
        "gust": settings.gustiness * settings.wind_speed,
        "gust_left": math.exp(-settings.dt / settings.gust_time),
    }
    airframe = np.zeros(1, AIRFRAME)
    for name, value in values.items():
        airframe[name] = value
    return airframe
