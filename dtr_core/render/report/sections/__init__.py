"""The sections of the report. Each takes the analysis and its promise, and yields blocks."""
