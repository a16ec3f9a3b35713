"""The arrays of many worlds, and the pipeline of stages that steps them."""
