"""A run's metrics for TensorBoard, where that is installed."""

import importlib.util
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self


class Board:
    def __init__(self, folder: Path) -> None:
        self._writer: Any = None
        if importlib.util.find_spec("tensorboard"):
            from tensorboard.summary import Writer

            self._writer = Writer(str(folder))

    def record(self, steps: int, metrics: Mapping[str, float]) -> None:
        if self._writer is not None:
            for name, value in metrics.items():
                self._writer.add_scalar(name, value, steps)
            self._writer.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._writer is not None:
            self._writer.close()
