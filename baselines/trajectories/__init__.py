"""A policy's flight through a scene, as the polynomial files that Crazyswarm2 uploads."""

from baselines.trajectories.planning import Trajectories, plan_trajectories

__all__ = ["Trajectories", "plan_trajectories"]
