"""Reward terms, termination and truncation."""
