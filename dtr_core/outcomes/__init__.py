"""The kinds of outcome. Each knows how it is read, what can be said of it, and which model and words serve it."""
