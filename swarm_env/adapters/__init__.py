"""PettingZoo and Gymnasium: thin adapters over the batch."""
