"""Labelling a recording: proposals from its sensors, imported tables, and a page for corrections.

The labels' file is `recordings.labels`.
"""
