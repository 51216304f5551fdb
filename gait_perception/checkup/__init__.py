"""Checking and calibrating the sensors, from a recording or a few live seconds."""
