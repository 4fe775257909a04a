"""What an analyst hands on: the report, and the summary in a notebook."""
