"""The safety filter that stands between an action and the vehicle."""
