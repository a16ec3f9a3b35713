"""Who sees whom, as graph libraries take it."""

from typing import Any

import numpy as np

from swarm_env.errors import InputError


def edge_list(neighbours: Any) -> np.ndarray:
    """The edges from each seen agent to its observer, as PyTorch Geometric's `edge_index`.

    Args:
        neighbours: `info["neighbours"]`, (..., agents, slots), which `extra_info` asks for.

    Returns:
        Sources and targets, (2, edges), in the order of `neighbours >= 0`. Agent i of the w-th
            world is node w × agents + i, so all worlds form one graph.
    """
    indices = np.asarray(neighbours)
    if indices.ndim < 2 or indices.dtype.kind != "i" or (indices >= indices.shape[-2]).any():
        raise InputError(
            "neighbours must be the indices of agents, with the axes (..., agents, slots), "
            f"not {indices.dtype} of shape {indices.shape}."
        )
    rows = indices.reshape(-1, indices.shape[-1])
    targets, slots = np.nonzero(rows >= 0)
    return np.stack([rows[targets, slots] + targets - targets % indices.shape[-2], targets])
