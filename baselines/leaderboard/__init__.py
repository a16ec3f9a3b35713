"""Every policy on every task and level: the standings, their page and their chart."""
