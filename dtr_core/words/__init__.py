"""Whole sentences, and the findings and notes that become them at the edge."""
