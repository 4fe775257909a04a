"""Start the dashboard, and decide who may use it."""
