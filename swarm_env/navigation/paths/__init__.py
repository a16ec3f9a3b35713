"""Paths through buildings: a graph of free space, a joint plan on it, and following that plan."""
