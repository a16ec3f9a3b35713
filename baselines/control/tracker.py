"""A Kalman filter for drones and other bodies, from positions at uneven times."""

from typing import NamedTuple, Self

import numpy as np

POSITION, VELOCITY, BIAS = range(3)
_SURPRISE = 0.12  # of the thrust: how far an acceleration departs from the model's
_SURPRISE_LASTS = 0.3  # seconds
_BIAS_LASTS = 1.5  # seconds


class Model(NamedTuple):
    """thrust' = (command − thrust) / lag, and v' = thrust − drag v + bias, on each axis."""

    lags: np.ndarray  # (bodies, 3), in seconds
    drag: np.ndarray  # (bodies, 1), per second
    agility: np.ndarray  # (bodies,): the size of an acceleration
    top_speed: float
    noise: float  # of a measured position


class Estimate(NamedTuple):
    """The Kalman filter's mean and covariance.

    Immutable, so that a refused call changes nothing. All axes share a body's covariance.
    """

    state: np.ndarray  # (3, bodies, 3): position, velocity, and the bias of the acceleration
    thrust: np.ndarray  # (bodies, 3), as an acceleration, less what holds the weight
    covariance: np.ndarray  # (bodies, 3, 3)

    @classmethod
    def unknown(cls, positions: np.ndarray, model: Model) -> Self:
        """An estimate at rest at those positions, with a wide covariance."""
        state, covariance = np.zeros((3, *positions.shape)), np.zeros((len(positions), 3, 3))
        state[POSITION] = positions
        covariance[:, POSITION, POSITION] = (1e6 * model.noise) ** 2
        covariance[:, VELOCITY, VELOCITY] = model.top_speed**2
        covariance[:, BIAS, BIAS] = (_SURPRISE * model.agility / 4) ** 2
        return cls(state, np.zeros(positions.shape), covariance)

    def restarted(self, which: np.ndarray, model: Model) -> "Estimate":
        if not which.any():
            return self
        fresh = self.unknown(self.state[POSITION], model)
        masks = which[:, None], which[:, None], which[:, None, None]
        return Estimate(*map(np.where, masks, fresh, self))

    def accelerations(self, model: Model) -> np.ndarray:
        return self.thrust - model.drag * self.state[VELOCITY] + self.state[BIAS]

    def flown(self, commands: np.ndarray, seconds: float, model: Model) -> "Estimate":
        """The mean alone, after the commands have been held for that time."""
        (position, velocity, bias), lags = self.state, model.lags
        left, error = np.exp(-seconds / np.maximum(lags, 1e-12)), self.thrust - commands
        late = error * lags * (1 - left)  # the velocity that the lag adds
        steady = commands + bias - model.drag * velocity
        steady -= model.drag * (steady * seconds + late) / 2
        position = position + (velocity + steady * seconds / 2 + error * lags) * seconds
        state = np.array([position - late * lags, velocity + steady * seconds + late, bias])
        return Estimate(state, commands + error * left, self.covariance)

    def aged(self, t: float, model: Model) -> "Estimate":
        """The covariance alone, after `t` seconds."""
        motion = np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]])
        noise = np.array([[t**3 / 3, t * t / 2, 0], [t * t / 2, t, 0], [0, 0, t / _BIAS_LASTS**2]])
        power = _SURPRISE_LASTS * (_SURPRISE * model.agility[:, None, None]) ** 2
        return self._replace(covariance=motion @ self.covariance @ motion.T + power * noise)

    def corrected(self, part: int, measured: np.ndarray, noise: float) -> "Estimate":
        """The estimate after measured positions or velocities. A row with a NaN is skipped."""
        is_seen = ~np.isnan(measured).any(axis=1, keepdims=True)
        column = self.covariance[:, :, part]
        gains = is_seen * column / (column[:, part, None] + noise**2)
        errors = np.where(is_seen, measured - self.state[part], 0)
        covariance = self.covariance - gains[:, :, None] * column[:, None, :]
        return Estimate(self.state + gains.T[..., None] * errors, self.thrust, covariance)
