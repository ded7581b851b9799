"""Whole jobs, from a study to its files: what the commands do, as functions."""
