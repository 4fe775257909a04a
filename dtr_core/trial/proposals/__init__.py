"""Detectors that read a table for what its study lacks, and act, ask or caution. docs/questions.md lists them."""
