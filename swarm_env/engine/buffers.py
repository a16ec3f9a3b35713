"""Large arrays whose memory is used again, but only once nothing refers to it."""

import math
import weakref
from collections import deque

import numpy as np

# Past about this size the allocator takes fresh pages from the system for every array, and
# touching them first costs as much as a quarter of a step.
_LARGE = 2**24


class Recycler:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._size = shape, math.prod(shape)
        self._spare: deque[np.ndarray] = deque(maxlen=1)

    def empty(self) -> np.ndarray:
        """A float32 array that shares memory with no living one."""
        if 4 * self._size < _LARGE:
            return np.empty(self._shape, np.float32)
        memory = self._spare.pop() if self._spare else np.empty(self._size, np.float32)
        # Behind a memoryview, the lease is the base of every view of it, and so outlives them all.
        lease = np.frombuffer(memory.data, np.float32)
        weakref.finalize(lease, self._spare.append, memory)
        return lease.reshape(self._shape)
