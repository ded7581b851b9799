"""Fitting, updating, diagnosing and storing. Knows no particular model."""
