"""Patients with gaps: who left and when, their chance of staying, and their missing covariates."""
