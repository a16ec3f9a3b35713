"""The visual-field rule of Bastien and Romanczuk (Sci. Adv. 6, 2020).

With V(φ) = 1 where a body covers the bearing φ, and φₑ the edges of those blobs:

    dv/dt = γ (v₀ − v) + α₀ [−∫ V cos φ dφ + α₁ Σ cos φₑ]
    dψ/dt =              β₀ [−∫ V sin φ dφ + β₁ Σ sin φₑ]
"""

from typing import Any

import numpy as np
from pydantic import Field

from baselines.policy import Rule
from swarm_env.kernels.vectors import TINY, lengths
from swarm_env.support.checked import Checked, NonNegative, check

_PIXELS = 320  # round a full circle, where the field is drawn from slots or cues
_BODY_RADIUS = 5.5  # in the lengths that the parameters are in


class VisualFieldParameters(Checked):
    """In the units of Mezey et al. (2024): the speed v₀ is 1, and a body's radius 5.5."""

    alpha: NonNegative = Field(0.5, description="α₀: gain of the acceleration")
    beta: NonNegative = Field(0.1, description="β₀: gain of the turn")
    alpha_edge: NonNegative = Field(0.036, description="α₁: attraction of an edge, in speed")
    beta_edge: NonNegative = Field(0.036, description="β₁: attraction of an edge, in the turn")
    gamma: NonNegative = Field(0.1, description="γ: rate of return to v₀")
    cruise: float = Field(0.5, gt=0, le=1, description="v₀, as a fraction of top speed")
    homing: NonNegative = Field(0.1, description="Turn towards a goal, for each radian off it")


def responses(covered: np.ndarray, half_angle: float) -> tuple[np.ndarray, np.ndarray]:
    """∫ V e^(iφ) dφ and Σ e^(iφₑ), for rows of V whose pixels run from left to right."""
    borders = np.linspace(half_angle, -half_angle, covered.shape[1] + 1)
    area = covered @ (1j * np.diff(np.exp(1j * borders)))
    # The rim of the field of view is no edge, and a full circle has none.
    first = covered[:, -1:] if half_angle == np.pi else covered[:, :1]
    return area, np.abs(np.diff(covered, prepend=first)) @ np.exp(1j * borders[:-1])


def _drawn(bearings: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """V round a full circle, from discs' bearings and the sines of their radii, (count, slots)."""
    pixel, radii = 2 * np.pi / _PIXELS, np.arcsin(np.minimum(sizes, 1))
    pixels = np.pi - pixel * (np.arange(_PIXELS) + 0.5)
    covered = np.zeros((len(sizes), _PIXELS), bool)
    for bearing, radius in zip(bearings.T[..., None], radii.T[..., None], strict=True):
        off = np.abs((pixels - bearing + np.pi) % (2 * np.pi) - np.pi)
        covered |= (off <= np.maximum(radius, pixel / 2)) & (radius > 0)
    return covered * 1.0


class VisualField(Rule):
    """Be drawn to the edges of what covers the eye, and pushed off by its area.

    The paper's rule is planar. In 3D, the same rule also pitches, by the field seen from the side.

    Args:
        env: The environment to act in.
        **parameters: Those of `VisualFieldParameters`.
    """

    parameters_type = VisualFieldParameters

    def __init__(self, env: Any, **parameters: Any) -> None:
        super().__init__(env)
        self.parameters = check(VisualFieldParameters, parameters, "parameter")

    def _fields(self, seen: Any) -> list[tuple[np.ndarray, float]]:
        """V and its half angle, over the azimuth and then over the elevation."""
        if hasattr(seen, "image") and not hasattr(seen, "position"):
            half, image = np.radians(self.settings.vision_half_angle), seen.image[:, 0]
            image = image if self.settings.observation == "retina" else 1.0 * (image > 0)
            is_ahead = self.settings.pixel_directions[0, :, 0] > 0
            return [
                (image.max(axis=1), half),
                (image[..., is_ahead].max(axis=2), min(half, np.pi / 2)),
            ]
        if hasattr(seen, "size"):
            z, sizes = seen.direction, seen.size
        else:  # a surface counts as a body that touches its nearest point
            z, flat = seen.position, self.settings.agent_radius * seen.present * (seen.radius == 0)
            sizes = (seen.radius + flat) / (lengths(z) + flat + TINY)
        axes = (1,) if self.settings.planar else (1, 2)
        return [(_drawn(np.arctan2(z[..., k], z[..., 0]), sizes), np.pi) for k in axes]

    def wanted_velocity(self, seen: Any) -> np.ndarray:
        p, settings = self.parameters, self.settings
        cruise = p.cruise * settings.max_speed
        step = settings.dt * cruise * _BODY_RADIUS / settings.agent_radius  # in the paper's time
        blobs = [responses(*each) for each in self._fields(seen)][: 2 - settings.planar]
        (area, edges), speed = blobs[0], seen.speed / cruise
        push = p.gamma * (1 - speed) + p.alpha * (p.alpha_edge * edges - area).real
        turns = np.zeros((2, len(speed)))
        for k, (area, edges) in enumerate(blobs):
            off_goal = np.arctan2(seen.goal_direction[:, k + 1], seen.goal_direction[:, 0])
            turns[k] = step * (p.beta * (p.beta_edge * edges - area).imag + p.homing * off_goal)
        yaw, pitch = turns
        heading = np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)
        # An agent faces along its velocity, so it stops where the paper's would back away.
        return np.transpose(heading) * cruise * np.maximum(speed + step * push, 1e-3)[:, None]
