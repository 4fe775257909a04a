"""Random populations with a known truth, and every statement about each set beside that truth."""
