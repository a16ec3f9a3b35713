"""Evaluation over a grid of settings and parameters, and its figure."""
