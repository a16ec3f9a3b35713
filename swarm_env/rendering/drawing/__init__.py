"""From one frame of a recording to an image."""
