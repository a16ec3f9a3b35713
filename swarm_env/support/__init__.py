"""Checked values, text, files and the memory limit."""
