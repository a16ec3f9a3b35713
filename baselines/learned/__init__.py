"""The network, its files, and the shipped weights."""
