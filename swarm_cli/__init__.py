"""The swarm-env command: one file for each subcommand."""
