"""Flying real drones: tracked positions in, setpoints out."""
