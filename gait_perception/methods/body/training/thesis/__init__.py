"""Fitting and validating the thesis's cascade."""
