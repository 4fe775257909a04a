"""From files to checked trajectories."""
