"""What a task draws its starts, goals and obstacles with."""
