"""How many patients a two-stage SMART needs."""
