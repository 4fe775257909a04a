"""What a table's columns mean: the study file, models and conditions, and the guessing of roles."""
