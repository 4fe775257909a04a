"""The mean outcome under a plan: the doubly robust estimator, and the textbook ones on the same timeline."""
