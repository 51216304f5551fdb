"""A simulated walker, the ground it walks on and the sensors it wears. Everything is seeded.

    rng = np.random.default_rng(0)
    walk = Walk(Person.random(rng), course_named("stairs", rng), seed=0)
    recording = SimulatedRecording(walk, [ImuRig(walk), ForceRig(walk)], name="sim0_stairs")

The world has z up; a course starts at the origin, heading along x. Every body frame has x forward,
y left and z up when standing, and so has a camera's pose (x along the view).

`person`     `Person`: size and gait style.
`course`     `Course([Stand(2), Level(4), Stairs(6), Turn(1.57), Ramp(3, -0.1), Obstacle(), ...])`
             with its `ground` (`shapes`, `height(x, y)`) and `features` (stairs, ramps, obstacles).
`presets`    `course_named(name, rng)` for each name in `COURSES`.
`walk`       `Walk(person, course, seed)`: `duration_s`, `steps`, `transitions`, and for any array
             of times `body(times)`, `phase(side, times)`, `mode(times)` and `direction(times)`.
`sitting`    the `Sit` segments at their times: `walk.sittings`, and `walk.seated(times)`.
`body`       `Body`: `poses[segment]`, `joints[name]`, `angles()`, `leg_shapes(index)`.
`geometry`   `Pose(rotation, position)`, one or many, and `rotation(yaw, pitch, roll)`.
`shapes`     `Plane`, `Convex`, `box`, `Capsule`, `Ellipsoid`.
`render`     `render(camera, pose, shapes)` gives exact depth; `DepthNoise.apply` spoils it.
`raycast`    many frames of moving `Part`s at once, with what each pixel shows.
`strides`    a foot that plays programmed or measured `Stride`s between the footholds.
`sensors`    `ImuRig`, `EncoderRig`, `ForceRig`, and `imu_stream` for an IMU on anything that moves.
`tracker`    `SkeletonRig`: a body tracker's joints, their truth, and odometry.
`recording`  `SimulatedRecording`, and the `Rig` protocol by which any sensor joins one.
"""
