"""CALIBRATED: one estimate of the outcome's distribution under the plan, with its uncertainty."""
