"""Measurements of speed and of coverage. docs/performance.md and docs/calibrated.md give the results."""
