"""The parts of the Regime page."""
