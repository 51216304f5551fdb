"""Scores, cross-validation and the report."""
