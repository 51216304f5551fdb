# The skeleton node's main parameters, at their defaults. See docs/skeleton.md.
/**/gait_perception:
  ros__parameters:
    config_version: 1

/**/skeleton:
  ros__parameters:
    method: default
    # azure_kinect, kinect_v2, nuitrack, or other with joint_ids. A ZED names itself.
    tracker: auto
    frame: auto
    # A camera that looks back from a robot with /odom has a yaw of 3.1416.
    camera_xyz_m: [0.0, 0.0, 0.0]
    camera_rpy_rad: [0.0, 0.0, 0.0]
    cutoff_hz: 4.0
    zero_phase: false
    max_gap_s: 0.15
    correct_angles: true
    correct_descriptors: true
