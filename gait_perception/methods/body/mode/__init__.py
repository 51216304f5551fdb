"""Locomotion mode and direction from body IMUs."""
