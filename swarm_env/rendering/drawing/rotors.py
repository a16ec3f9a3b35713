"""Where a drone's rotors are, so that a picture shows its tilt."""

import numpy as np

BODY, ARM, ROTOR = 0.45, 0.62, 0.38  # in radii; arm and rotor together reach the rim
_CIRCLE = np.exp(2j * np.pi * np.arange(9) / 8)


def rotor_axes(tilts: np.ndarray) -> np.ndarray:
    """Two unit vectors in the rotors' plane, (..., 2, 3), from roll and pitch."""
    sin_roll, sin_pitch = np.moveaxis(np.sin(tilts), -1, 0)
    cos_roll, cos_pitch = np.moveaxis(np.cos(tilts), -1, 0)
    forward = np.stack([cos_pitch, 0 * cos_pitch, -sin_pitch], axis=-1)
    left = np.stack([sin_roll * sin_pitch, cos_roll, sin_roll * cos_pitch], axis=-1)
    return np.stack([forward, left], axis=-2)


def outline() -> np.ndarray:
    """Arms and rotors as lines in that plane, in radii: (lines, 2 ends, 2)."""
    hubs = ARM * _CIRCLE[1::2]
    rims = hubs[:, None] + ROTOR * _CIRCLE
    lines = np.vstack(
        [np.stack([0 * hubs, hubs], -1), np.stack([rims[:, :-1], rims[:, 1:]], -1).reshape(-1, 2)]
    )
    return np.stack([lines.real, lines.imag], axis=-1)
