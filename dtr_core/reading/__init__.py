"""Bytes to a table: one reader for every file format, shared by the dashboard, the command line and `read_table`."""
