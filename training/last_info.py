"""The true length of an episode, for VecMonitor."""

from typing import Any


class LastInfo(dict[str, Any]):
    """The info that ends an episode, and knows how long that was.

    VecMonitor counts the steps between two `done`s, a slot's wait included, and lets no
    environment say otherwise. So its count is put right as it enters it here, before it is logged.
    """

    def __init__(self, info: dict[str, Any], length: int) -> None:
        super().__init__(info)
        self._length = int(length)

    def __setitem__(self, key: str, value: Any) -> None:
        if key == "episode" and isinstance(value, dict) and "l" in value:
            value["l"] = self._length
        super().__setitem__(key, value)

    def copy(self) -> "LastInfo":
        return LastInfo(self, self._length)

    def __reduce__(self) -> tuple[Any, ...]:
        return LastInfo, (dict(self), self._length)
