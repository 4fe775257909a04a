"""Results as figures and as a report."""
