"""Seeded episodes, reports and their tables, on this machine or a cluster."""
