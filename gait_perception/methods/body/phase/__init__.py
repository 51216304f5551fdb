"""Stance and swing from an exoskeleton's own sensors, and from force sensors under the feet."""
