"""SOAP (Vyas et al., 2024): Adam in the principal axes of a layer's gradients."""

import numpy as np

_MOMENTUM, _MEMORY = 0.9, 0.99
_STEPS_BETWEEN_AXES = 40


class Soap:
    """The optimiser of one matrix, whose `fixed` rows never change. Checkpoints keep `state`."""

    def __init__(self, shape: tuple[int, ...], fixed: slice = slice(0)) -> None:
        rows, columns = shape
        self._fixed = fixed
        self.state: dict[str, np.ndarray] = {
            "steps": np.zeros((), np.int64),
            "mean": np.zeros(shape, np.float32),
            "square": np.zeros(shape, np.float32),  # in the principal axes
            "left_spread": np.zeros((rows, rows), np.float32),
            "right_spread": np.zeros((columns, columns), np.float32),
            "left": np.eye(rows, dtype=np.float32),
            "right": np.eye(columns, dtype=np.float32),
        }

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        """What to subtract from the matrix, times the learning rate."""
        s, gradient[self._fixed] = self.state, 0
        for side, oriented in (("left", gradient), ("right", gradient.T)):
            s[f"{side}_spread"] += (1 - _MEMORY) * (oriented @ oriented.T - s[f"{side}_spread"])
            if s["steps"] % _STEPS_BETWEEN_AXES == 0 or s["steps"] in (2, 5, 10, 20):
                s[side] = np.linalg.eigh(s[f"{side}_spread"])[1]
        s["steps"] += 1
        left, right, steps = s["left"], s["right"], int(s["steps"])
        s["mean"] += (1 - _MOMENTUM) * (gradient - s["mean"])
        turned = left.T @ gradient @ right
        s["square"] += (1 - _MEMORY) * (turned * turned - s["square"])
        deviation = np.sqrt(s["square"] / (1 - _MEMORY**steps)) + 1e-8
        step = (left.T @ s["mean"] @ right) / deviation / (1 - _MOMENTUM**steps)
        step = left @ step.clip(-2, 2) @ right.T
        step[self._fixed] = 0
        return step
