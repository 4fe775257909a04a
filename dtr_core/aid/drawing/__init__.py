"""A consultation and the explainer as HTML, for the dashboard and the offline page alike."""
