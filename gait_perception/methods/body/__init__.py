"""Gait phase and locomotion mode from the IMUs, encoders and insoles on the body."""
