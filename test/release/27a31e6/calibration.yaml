calibration_version: 2
imus:
  imu/trunk:
    rotation: [0.68544, 0.003801, 0.012758, 0.728007]
    gyro_bias: [0.00135, 0.00045, 0.0057]
joints:
  left_hip: {zero: 0.07403, sign: 1}
  left_knee: {zero: 0.12024, sign: 1}
  right_hip: {zero: 0.03054, sign: 1}
  right_knee: {zero: 0.57062, sign: -1}
gauges: {}
exchanged: {hip: true, knee: true}
