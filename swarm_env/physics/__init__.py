"""Vehicles, neighbour search, contacts and the shield: Numba, arrays in and out."""
