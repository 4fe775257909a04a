"""The ways to learn a plan from a trial."""
