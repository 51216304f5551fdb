"""From a driver's samples to checked readings: the units, timing and health of each input."""
