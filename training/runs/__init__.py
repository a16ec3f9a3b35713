"""What both methods share: options, a run's folder, its loop and its validation."""
