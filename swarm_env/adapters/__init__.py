"""PettingZoo and Gymnasium: thin views of the batch."""
