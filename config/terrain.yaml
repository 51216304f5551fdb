/**/gait_perception:
  ros__parameters:
    config_version: 1
    waist_depth_unit_m: 0.0 # by the encoding; 0.00025 for a camera that counts quarter millimetres

/**/terrain:
  ros__parameters:
    method: default # or paper
    look_ahead_m: 2.0
    min_step_height_m: 0.06
    max_step_height_m: 0.26
    min_slope_rad: 0.07
    camera_height_m: 0.0 # learnt; `doctor` shows it
    camera_pitch_rad: 0.0 # learnt
    depth_is_range: false # true for a camera that sends distances along its rays
    debug: false
