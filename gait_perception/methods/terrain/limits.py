"""The thresholds by which an outline is read, each with its reason."""

import math

# Stairs
USUAL_RISE_M, USUAL_TREAD_M = 0.17, 0.3
"""A public stair's step, which stands in for one that is not seen."""
DEEPEST_TREAD_M = 0.55
"""A deeper one takes two steps of the feet, and is a landing."""
HIDDEN_TREAD_M = 0.25
"""Going down, a nose may hide a whole tread, so the next edge may be this much farther."""
MOST_HIDDEN_STEPS = 3
"""So many steps of one flight down may hide behind one edge."""
SHALLOWEST_TREAD_M = 0.18
"""Rises that follow more closely than a foot needs are shelves, or a heap."""
LONE_LANDING_M = 0.46
"""Ground is more than a tread from this length, when no other tread gives a measure."""
LANDING_TREADS = 1.3
"""Otherwise it is from this many treads."""
TREAD_AND_RISER_M = 0.7
"""The most that shows of a tread met askew, before the foot of the next riser."""
ALIKE_TREADS_M = 0.09
"""Two bins: treads that differ by more are not measures of the same depth."""
MEASURED_STEPS = 4
"""Farther steps are too noisy to improve a flight's sizes."""
LONGEST_SHADOW_M = 0.33
"""A drop whose floor shows only beyond this may hide another step, so gives no step height."""
STEEPEST_FLIGHT = 1.1
"""The grade of a 48° stair, with which a drop is tested for whether stairs could hide in it."""
LONGEST_HIDDEN_FLIGHT_M = 1.5
"""Farther than this, the floor under a drop is taken as it shows."""

# One step, or a box
SHORTEST_TOP_M = 0.13
"""Less of a top does not tell a tread from the top of a hurdle."""
SHORTEST_PLATFORM_M = 0.8
"""A top that ends sooner is stepped over, not onto."""
HIGHEST_LONE_STEP_M, FARTHEST_LONE_STEP_M = 0.22, 1.7
"""Beyond these, one rise with a short top is as likely a box as the foot of stairs."""
NARROWEST_FLIGHT_M = 0.7
"""Two even steps that are narrower are shelves, or stacked boxes."""
NARROWEST_LONE_STEP_M = 0.85
"""A kerb or a doorstep is at least as wide as a door. Boxes and bags are narrower."""
HIGHEST_TO_STEP_OVER_M = 0.35
"""Below the knee. A higher obstacle ends the way."""
SAME_LEVEL_M = 0.05
"""The floor behind an obstacle is the one before it if their heights agree this well."""

# Slopes
STEEPEST_RAMP_RAD = 0.4
"""Nobody walks a steeper slope: it is the side of something."""
KEPT_SHARE = 0.75
"""Of `min_slope_rad`. A ramp stays one down to this, so that it cannot flicker at the limit."""
WARP_M, WARP_PER_M = 0.02, 0.015
"""A depth camera bends a flat floor by up to this much, growing with the distance."""
SHORTEST_RAMP_M = 0.9
"""A slope that ends sooner is a crown, a gutter, a bump, or the blurred foot of something."""
GENTLE_RAD = math.radians(7)
"""A gentler slope needs no change of gait as an edge does, so any edge ahead outranks it."""
REACH_M = 1.2
"""Two steps. An edge this near outranks a slope of any steepness."""

# Where the ground ends
LONGEST_GAP_M = 0.3
"""A foot bridges a shorter gap in the returns, and dark patches make many."""
GAP_ROWS = 3
"""Far rows of the image fall far apart, so a gap must also span this many."""
VIEW_MARGIN_RAD = 0.05
"""Ground that ends this near the top of the image ends with the view."""
GRAZING_HEIGHTS = 5.0
"""A floor may give no return from this many camera heights away, but not within reach."""
MIRRORING_HEIGHTS, MIRRORING_M = 3.5, 1.6
"""From both this many camera heights and this far away, a polished floor is a mirror."""
RISEN_M, RISEN_LANES = 0.04, 4
"""Above a floor's noise, over most of the corridor: the foot of something that hides the rest."""
WIDEST_HOLE_M = 0.8
"""Stairs that lead down do not come up again within this distance."""
LOWER_M, LOWER_GRADE, LOWER_POINTS = 0.1, 0.03, 15
"""Lower than the floor's warp and the vertical's error explain, and more than stray pixels."""
STAIRWELL_M, STAIRWELL_SPREAD = 0.6, 0.2
"""How far to each side the walls of a flight down are sought, widening with the distance."""
SAME_PLACE_M = 0.3
"""An edge met askew is spread over this distance, so what is found within it is one thing."""
MEMORY_SLIP_M = 0.1
"""How far remembered ground may be from where it is seen again."""
