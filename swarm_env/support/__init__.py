"""What knows nothing of swarms: compiling, threads, files, and hooks into policies."""
