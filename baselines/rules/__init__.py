"""One file for each rule, what they share, and their tuned values."""
