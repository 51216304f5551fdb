/**/gait_perception:
  ros__parameters:
    config_version: 1
    calibration: calibration.yaml
    waist_depth_unit_m: 0.00025
    crutch_depth_unit_m: 0.001
    sample_rate_hz: 100.0
    joint_unit: deg
    columns:
      Timestamp: time [ms]
      KneeR: joint/knee_r
    markers:
      HipFrontL: LASI
    inputs:
      imu/trunk: {gyro_unit: deg/s, accel_unit: m/s^2}
      right_knee: {name: knee_r, unit: deg, sign: 1}
      foot/left/force: {axis: -y, unit: kg}
      waist/depth: {form: compressed, image: rectified}
