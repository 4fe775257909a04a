"""The parts of the Dropout page."""
