"""Which episodes training and validation fly."""

# Both lie far above the seeds of evaluation and of tuning.
VALIDATION_SEED = 2**41
TRAINING_SEEDS = 2**42
