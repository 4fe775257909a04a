"""The methods. Each fits, gives limits, and stores and restores itself."""
