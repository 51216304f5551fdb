# The instrumented crutches. Every value shown is the default.
/**/gait_perception:
  ros__parameters:
    config_version: 1

/**/crutch_left:
  ros__parameters:
    method: default       # or the paper's sigma_z or forest
    admittance: 0.0       # below this confidence the leg is unknown; 0 leaves it to the model
    depth_min_m: 0.0      # the depth gate; an end at 0 follows the foot
    depth_max_m: 0.0
    camera_roll_rad: 0.0  # 3.14 for a camera that is upside down
    anticipate: true      # answer for the middle of the time until the next answer

/**/crutch_left_load:
  ros__parameters:
    tare_window_s: 0.5

/**/crutch_right:
  ros__parameters:
    method: default       # or the paper's sigma_z or forest
    admittance: 0.0       # below this confidence the leg is unknown; 0 leaves it to the model
    depth_min_m: 0.0      # the depth gate; an end at 0 follows the foot
    depth_max_m: 0.0
    camera_roll_rad: 0.0  # 3.14 for a camera that is upside down
    anticipate: true      # answer for the middle of the time until the next answer

/**/crutch_right_load:
  ros__parameters:
    tare_window_s: 0.5
