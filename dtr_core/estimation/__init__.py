"""Regression tools, plans and their means, and the methods for one patient's outcome."""
