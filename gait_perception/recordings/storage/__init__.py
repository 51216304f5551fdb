"""The containers of bags: MCAP, SQLite and ROS 1. They give raw messages in order of arrival.

The libraries for these formats refuse a file whose index a power loss has taken, and some hold an
entry in memory for every message. These readers need no index, and hold one chunk at a time.
"""
