"""The onboard state estimator, which stands between the sensors and the policy."""
