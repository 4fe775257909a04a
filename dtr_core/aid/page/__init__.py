"""A decision aid as one HTML file."""
