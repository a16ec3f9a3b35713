"""The cone, encounter geometry and the layout of an observation."""
