"""CALIBRATED: one estimate of the outcome's distribution under the learned rule, with its uncertainty."""
