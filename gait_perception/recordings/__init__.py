"""Reading and writing recordings: ROS bags, tables and C3D files."""

from gait_perception.recordings.bag_writer import BagWriter, write_bag
from gait_perception.recordings.opening import DEFAULT_SUBJECT_PATTERN, open_recording
from gait_perception.recordings.paths import find_recordings, recording_name
from gait_perception.recordings.results import SeriesWriter, read_series
from gait_perception.recordings.table_writer import write_table

__all__ = [
    "DEFAULT_SUBJECT_PATTERN",
    "BagWriter",
    "SeriesWriter",
    "find_recordings",
    "open_recording",
    "read_series",
    "recording_name",
    "write_bag",
    "write_table",
]
