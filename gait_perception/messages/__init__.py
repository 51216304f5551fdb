"""ROS messages to samples and back, for rclpy's and rosbags' objects alike, ROS 1 or 2."""

from gait_perception.messages.decoding import decode, message_types
from gait_perception.messages.encoding import encode, type_of
from gait_perception.messages.factories import RclpyTypes, RosbagsTypes, Types

__all__ = ["RclpyTypes", "RosbagsTypes", "Types", "decode", "encode", "message_types", "type_of"]
