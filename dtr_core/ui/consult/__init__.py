"""The parts of the Consult page."""
