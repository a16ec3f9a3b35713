"""The gradient method: differentiable simulation, in NumPy and Numba."""
