"""The slope underfoot, and the ramps that follow from it, by physics.

A foot at rest lies along the ground, so its pitch, less its pitch on level ground, is the slope to
about a degree. Its climb from rest to rest gives the slope a second time, whatever the mounting,
and so checks both the ramp and that level pitch. Without a foot's IMU, the knees tell a ramp and
the line between the ankles its slope, both against the wearer's usual level walk.
"""

import math
from collections import deque
from operator import sub
from statistics import median
from typing import NamedTuple

from gait_perception.core.codes import Mode
from gait_perception.methods.body.foot_odometry import Footfall
from gait_perception.methods.body.latch import reassign
from gait_perception.methods.body.leg_odometry import LegStride

RAMPS = (Mode.RAMP_UP, Mode.RAMP_DOWN)
STEPPED = (Mode.STAIRS_UP, Mode.STAIRS_DOWN, Mode.OBSTACLE)
_LEVEL = Mode.LEVEL
_AGREEMENT_RAD = 0.05
"""Two readings of one slope lie within this."""
_STEP_RAD = 0.15
"""A foot that climbs so much more steeply than it lies has taken a stair."""
_STEEPEST_RAD = 0.45
"""A foot that is tilted further hangs in the air."""
_PRIOR_NOISE_RAD = 0.02
_PRECISE_RAD = 0.015
_CONTRADICTIONS = 3
_LEAST_STRIDES, _USUAL_STRIDES = 3, 301
_KNEES_PER_SLOPE = 2.5
_ANYONES_KNEES_RAD = -0.17, 0.27
"""The middle and the half width of a stride's mean `knees_rad` on the level, over all wearers."""
_LIKELIHOOD_RATIO = 20.0
"""What the legs' geometry is worth against the network, which a change of posture also moves."""


class _Reading(NamedTuple):
    """What one footfall says of the slope."""

    by_pitch: float
    by_climb: float
    """NaN unless this foot's climbs are precise."""
    noise: float


class _Level:
    """One foot's last footfalls on the ground that it takes for its reference."""

    def __init__(self) -> None:
        self.footfalls: deque[Footfall] = deque(maxlen=15)
        self.pitch = self.climb = math.nan
        """The climb is NaN unless it is precise."""
        self.noise = _PRIOR_NOISE_RAD

    def add(self, footfall: Footfall) -> None:
        self.footfalls.append(footfall)
        pitches = [each.pitch_rad for each in self.footfalls]
        climbs = [each.climb_rad for each in self.footfalls if not math.isnan(each.climb_rad)]
        self.pitch, self.climb = median(pitches), math.nan
        spread = median([abs(pitch - self.pitch) for pitch in pitches])
        self.noise = 1.5 * spread + _PRIOR_NOISE_RAD / len(pitches)
        if len(climbs) > max(len(pitches) / 2, 1):
            usual = median(climbs)
            if median(abs(climb - usual) for climb in climbs) < _PRECISE_RAD:
                self.climb = usual


class FootSlope:
    """The slope from the feet, which decides between level ground and ramps."""

    def __init__(self) -> None:
        self.slope = math.nan
        self._levels = _Level(), _Level()
        self._readings: deque[_Reading] = deque(maxlen=4)
        self._contradictions = 0
        self._ground = Mode.UNKNOWN
        self._is_certain = False
        """Whether the ramp is sure enough to overrule the network's stairs."""

    @property
    def has_stride(self) -> bool:
        """Whether a footfall has been measured on this ground."""
        return bool(self._readings)

    def lapse(self) -> None:
        """Forget the ground, but not how the feet lie on a level one."""
        self._readings.clear()
        self.slope, self._ground = math.nan, Mode.UNKNOWN

    def take(self, side: int, footfall: Footfall, mode: int, least_rad: float) -> None:
        """Take a footfall, made in this mode. No slope under `least_rad` is a ramp."""
        level, way = self._levels[side], -1 if footfall.backward else 1
        footfall = footfall._replace(climb_rad=way * footfall.climb_rad)
        tilt, climb = footfall.pitch_rad - level.pitch, footfall.climb_rad - level.climb
        on_stairs = mode in STEPPED and not abs(tilt - climb) < _AGREEMENT_RAD
        if on_stairs or abs(climb) > abs(tilt) + _STEP_RAD or abs(tilt) > _STEEPEST_RAD:
            self.lapse()
            return
        if not level.footfalls:
            level.add(footfall)
            return
        # A walk may begin on a ramp, which is then the reference until level ground comes.
        # An accelerometer's error can pass for that, but not alike on both feet.
        climbs = [each.climb for each in self._levels if each.footfalls]
        alike = all(abs(each - level.climb) < _AGREEMENT_RAD / 2 for each in climbs)
        base = level.climb if alike and abs(level.climb) > least_rad + _PRECISE_RAD else 0.0
        self._readings.append(_Reading(way * (tilt + base), way * (climb + base), level.noise))
        self._classify(least_rad)
        contradicted = abs(tilt + base) > least_rad and abs(climb + base) < least_rad / 2
        self._contradictions = self._contradictions + 1 if contradicted else 0
        if self._contradictions > _CONTRADICTIONS or (base and self._ground is Mode.LEVEL):
            # A sensor has slipped, or the reference was a ramp.
            self._levels, self._contradictions = (_Level(), _Level()), 0
            self._levels[side].add(footfall)
            self.lapse()
        elif abs(tilt) < least_rad or not (base or self._ground in RAMPS):
            level.add(footfall)
        if (
            len(level.footfalls) < 3
            and not base
            and abs(footfall.climb_rad) > least_rad > abs(tilt)
        ):
            self.lapse()  # too early to say whether the reference is level

    def _classify(self, least_rad: float) -> None:
        readings = self._readings
        last, sign = readings[-1], math.copysign(1, readings[-1].by_pitch)
        steep, climb, ramp = abs(last.by_pitch), sign * last.by_climb, RAMPS[sign < 0]
        before = sign * readings[-2].by_pitch if len(readings) > 1 else 0.0
        alone = steep > max(1.3 * least_rad, 4 * last.noise) and climb > 0.3 * steep
        twice = min(steep, before) > max(least_rad, 2.5 * last.noise, max(steep, before) / 2)
        self._is_certain = twice and abs(steep - climb) < _AGREEMENT_RAD
        climbs_on = len(readings) > 1 and climb > least_rad < sign * readings[-2].by_climb
        holds = (self._ground is ramp or climbs_on) and steep > 0.6 * least_rad
        if (holds or alone or twice) and not climb < 0.3 * steep:
            self._ground = ramp
        else:
            self._ground = Mode.LEVEL if steep < 0.6 * least_rad else Mode.UNKNOWN
        alike = [each for each in readings if abs(each.by_pitch - last.by_pitch) < _AGREEMENT_RAD]
        climbs = [r.by_climb for r in alike if abs(r.by_climb - r.by_pitch) < _AGREEMENT_RAD / 2]
        slopes = [each.by_pitch for each in alike] + climbs
        self.slope = sum(slopes) / len(slopes)

    def correct(self, probabilities: list[float]) -> None:
        """Move the probability of the smooth grounds, in place, to the one that the feet felt."""
        if self._ground is _LEVEL:
            reassign(probabilities, RAMPS, _LEVEL)
        elif self._ground:
            stairs = STEPPED[:2] if self._is_certain else ()
            reassign(probabilities, (Mode.LEVEL, *RAMPS, *stairs), self._ground)


class LegSlope:
    """The ground from the legs' angles, read against this wearer's usual level walk.

    The network feels a ramp a step sooner. It is believed at once, until it has taken two steps of
    this wearer's usual walk in a row for that ramp.
    """

    def __init__(self) -> None:
        self._usual: deque[LegStride] = deque(maxlen=_USUAL_STRIDES)
        self._mistakes = dict.fromkeys(RAMPS, 0)
        self.lapse()

    def lapse(self) -> None:
        """Forget the ground, but not the usual walk."""
        self.slope, self.has_stride = math.nan, False
        self._odds = dict.fromkeys(RAMPS, 1.0)

    def take(self, stride: LegStride, mode: int, belief: list[float], least_rad: float) -> None:
        """Take a forward stride, the published mode, and the network's own probabilities."""
        usual, (middle_rad, margin_rad) = self._usual, _ANYONES_KNEES_RAD
        level_rad, self.has_stride = [middle_rad, middle_rad], True
        if known := len(usual) >= _LEAST_STRIDES:
            self.slope = stride.incline_rad - median(each.incline_rad for each in usual)
            level_rad = [median(each.knees_rad[leg] for each in usual) for leg in (0, 1)]
            margin_rad = 0.6 * least_rad * _KNEES_PER_SLOPE
        changes = list(map(sub, stride.knees_rad, level_rad))
        change = sum(changes) / 2  # in which a limp cancels
        for ramp, sign in zip(RAMPS, (1, -1), strict=True):
            goes_on = known and sign * changes[stride.last_side] > margin_rad
            shows = goes_on and sign * change > least_rad * _KNEES_PER_SLOPE
            is_level, believed = sign * change < margin_rad, belief[ramp] > belief[_LEVEL]
            if self._mistakes[ramp] < 2:
                self._mistakes[ramp] = self._mistakes[ramp] + 1 if is_level and believed else 0
            refused = is_level and (self._mistakes[ramp] == 2 or not known)
            self._odds[ramp] = _LIKELIHOOD_RATIO if shows else float(not refused)
        if mode == _LEVEL and (known or abs(change) < margin_rad):
            usual.append(stride)

    def correct(self, probabilities: list[float]) -> None:
        """Weigh each ramp against level ground, in place."""
        for ramp, odds in self._odds.items():
            both = probabilities[_LEVEL] + probabilities[ramp]
            sloping = odds * probabilities[ramp]
            probabilities[ramp] = both * sloping / (sloping + probabilities[_LEVEL] + 1e-12)
            probabilities[_LEVEL] = both - probabilities[ramp]
