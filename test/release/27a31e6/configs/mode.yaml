# Locomotion mode from body IMUs and encoders. Every value shown is the default.
/**/gait_perception:
  ros__parameters:
    config_version: 1

/**/mode:
  ros__parameters:
    method: default  # or thesis, thesis_joints
    switch_delay_s: 0.08  # more gives fewer false switches, and a later answer
    min_confidence: 0.0
    min_slope_rad: 0.06
    height_m: 1.7  # read by the method thesis alone

/**/foot_gyro:
  ros__parameters:
    lift_speed_m_s: 0.2

/**/mode_fusion:
  ros__parameters:
    min_confidence: 0.0
