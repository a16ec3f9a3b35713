"""The statistics with which a network's observations were normalised."""

from typing import NamedTuple

import numpy as np


class Scaling(NamedTuple):
    """Each has one value for each feature."""

    mean: np.ndarray
    deviation: np.ndarray
    limit: np.ndarray

    def apply(self, observations: np.ndarray) -> np.ndarray:
        scaled = (observations - self.mean) / self.deviation
        return np.clip(scaled, -self.limit, self.limit).astype(np.float32)

    def is_sound(self, n_features: int) -> bool:
        if any(part.shape != (n_features,) or part.dtype.kind != "f" for part in self):
            return False
        finite = np.isfinite(self.mean) & np.isfinite(self.deviation)
        return bool((finite & (self.deviation > 0) & (self.limit > 0)).all())
