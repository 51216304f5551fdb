"""What every method shares. Nothing here knows ROS or a particular method."""
