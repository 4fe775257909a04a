"""The three samples, the two rules, and the calibrated distribution."""
