"""Checked trajectories: who faced which decision, with which options, and who is missing."""
