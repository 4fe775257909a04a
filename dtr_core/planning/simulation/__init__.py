"""Generative models, true content, and the running of studies."""
