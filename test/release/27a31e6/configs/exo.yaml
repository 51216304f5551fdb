# Gait phase from an exoskeleton's own sensors. Every value shown is the default.
/**/gait_perception:
  ros__parameters:
    config_version: 1

/**/exo:
  ros__parameters:
    method: default       # or the paper's mlp or narx
    sensors: auto         # all that are alive; joints: only encoders and trunk; imus: only thighs and shanks
    min_confidence: 0.0   # below this a leg is unknown

/**/foot_force:
  ros__parameters:
    threshold_n: 49.0     # stance begins above this load
    release_share: 0.6    # and ends below this share of it
