"""PPO and the tools for Stable-Baselines3. All of it needs the `train` extra."""
