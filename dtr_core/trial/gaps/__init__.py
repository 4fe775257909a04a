"""Rows and cells with gaps: which can be used, how they are filled, and what is said of them."""
