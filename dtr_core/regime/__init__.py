"""Model terms, least squares and Q-learning."""
