"""Starting an episode: reset's options, the task's layout, and writing it into the arrays."""
