"""The regression tools that plans and methods share."""
