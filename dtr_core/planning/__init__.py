"""Simulation, and the size of a trial."""
