"""Patients to tables, comparisons, and checks against the trial."""
