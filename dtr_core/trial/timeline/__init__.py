"""A trial as a sequence of steps, at each of which a patient has a history, and may leave."""
