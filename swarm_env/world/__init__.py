"""The state of all worlds, their edges, how bodies move in them, and what they touch."""
