"""Figures, pages and spreadsheets of results that were computed elsewhere."""
