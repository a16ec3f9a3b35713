"""Episodes, reports, tuning, the leaderboard and the cluster."""
