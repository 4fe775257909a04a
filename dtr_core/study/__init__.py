"""What a table's columns mean: the study file, its models and its conditions."""
