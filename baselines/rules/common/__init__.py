"""What the rules share: parameters, goal seeking, deadlock heuristics, and their kernels."""
