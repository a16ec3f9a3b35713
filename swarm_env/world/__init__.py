"""All worlds at once: their arrays, their starts, and the order and threading of kernels."""
