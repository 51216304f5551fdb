"""Gait phase, terrain and joint motion for exoskeleton controllers."""
