"""Each library's interface, as a thin adapter over the batch."""
