"""The search for a rule's parameters."""
