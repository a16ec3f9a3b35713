"""What every Numba kernel is built from: the compiler's options, vectors, SIMD, random numbers."""
