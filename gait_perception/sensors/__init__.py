"""From a driver's samples to checked readings: the units, timing and health of each input.

The body's sensors go in blocks through `body`, and all others singly through `devices`. The same
checks guard the nodes, `replay`, `doctor` and `calibrate`. `findings` has the table of faults.
"""
