"""Checks and calibration of the force sensors: insoles, and the gauges in the crutches."""

import math
from collections import deque

from gait_perception.core.samples import Force, Sample
from gait_perception.core.topics import OPPOSITE
from gait_perception.runtime.intake.gate import Effect, Finding, Gate
from gait_perception.runtime.intake.strokes import BLOCK_S
from gait_perception.sensors.zero import CRUTCH, INSOLE, AutoZero
from gait_perception.settings.config import Config

_HEAVIEST_N = 10_000.0
_LIGHTEST_WEARER_N, _HEAVIEST_WEARER_N = 150.0, 2500.0
_NO_LOAD_N = 20.0
_NEGATIVE_N = -150.0
_NAMED_ZERO_N = 15.0
_FRESH_S = 0.25
_BRIEF_S, _HELD_S, _PEAK_S = 0.1, 2.5, 4.0
_MISSED_SWINGS = 3
_LIVELY_BLOCKS, _STUCK_S = 20, 0.15
_REMEMBERED_BLOCKS = 50
_DIP, _OVERLAP = 0.45, 1.42
"""Of a step's peak load, what both feet bear. Crutches make dips, and insoles that saturate make
overlaps; only a late insole makes both."""

_TOO_LIGHT = (
    "the feet's loads do not add up to a person; unless the wearer sits or is carried, they are "
    "not in newtons: if in kilograms, set its unit: kg"
)
_AIRBORNE = "neither foot bears a load at times: one insole is late, loose or the other's copy"
_LATE = (
    "the feet's loads add up to far less than the wearer, and then to far more: one insole is "
    "late; stamp samples where they are taken"
)
_TOO_HEAVY = "its load is far more than a person; it must be in newtons"
_NEGATIVE = "its load is negative; set its axis: -z, or check its zero"
_DEAD = "it bears no load even while the other foot is lifted; check its wiring"
_STUCK = "it is stuck at one value under load; check its driver"
_NEVER_LIFTED = "it is never unloaded while the other foot steps; check its wiring and its zero"


class _Foot:
    """What is known of one insole."""

    def __init__(self) -> None:
        self.time = -math.inf
        self.load = self.peak = self._reading = self._highest = 0.0
        self._changes = 0
        """How many loads in a row, under the wearer, differed from the one before."""
        self.swings = self.missed = 0
        """Its own swings so far, and the other foot's since its last."""
        self._since: dict[str, float] = {}
        self._verdicts: dict[Finding, float] = {}

    def take(self, time: float, reading: float, zero: float) -> None:
        """Take a reading. A lively one does not stop dead, unless at the top of its range."""
        same, self._reading, load = reading == self._reading, reading, reading - zero
        fading = math.exp(-min(time - self.time, _PEAK_S) / _PEAK_S)
        self.time, self.load, self.peak = time, load, max(load, self.peak * fading)
        self._highest = max(reading, self._highest)
        loaded = load > _NO_LOAD_N and reading < self._highest
        if loaded and not same:
            self._changes = 1 if _STUCK in self._since else self._changes + 1
        if self.lasts(_STUCK, loaded and same, _STUCK_S) and self._changes >= _LIVELY_BLOCKS:
            self.accuse(_STUCK, Effect.DOUBTED)

    def lasts(self, text: str, holds: bool, least_s: float = _BRIEF_S) -> bool:
        """Whether something has been true of it for so long."""
        if not holds:
            self._since.pop(text, None)
            return False
        return self.time - self._since.setdefault(text, self.time) >= least_s

    def accuse(self, text: str, effect: Effect) -> None:
        """Hold this against it for a stride or two."""
        self._verdicts[Finding(text, effect)] = self.time + _HELD_S

    def findings(self) -> list[Finding]:
        """What is held against it now."""
        return [finding for finding, until in self._verdicts.items() if self.time < until]


class Feet:
    """The feet's loads add up to a person, and each foot takes its turn."""

    def __init__(self) -> None:
        self._feet = {side: _Foot() for side in OPPOSITE}
        self._lifted: deque[tuple[float, str]] = deque(maxlen=_REMEMBERED_BLOCKS)
        self._stepped = self._dipped = self._overlapped = -math.inf

    def lifted_at(self, time: float) -> str:
        """The side whose foot was in the air at a recent time, if that is known."""
        return next((side for at, side in self._lifted if abs(at - time) < BLOCK_S), "")

    def borne(self, side: str) -> float:
        """One foot's load, as far as it may be the whole wearer's."""
        return max(self._feet[side].load, _LIGHTEST_WEARER_N)

    def restart(self, side: str) -> None:
        """Forget one foot's past."""
        self._feet[side] = _Foot()
        self._stepped = -math.inf

    def take(self, side: str, time: float, reading: float, unloaded: AutoZero) -> list[Finding]:
        """What is wrong with one foot's sensor, given its reading and its valleys so far."""
        foot, other = self._feet[side], self._feet[OPPOSITE[side]]
        foot.take(time, reading, unloaded.level)
        load, swings = foot.load, unloaded.valleys
        if swings > foot.swings:
            foot.swings, foot.missed, other.missed = swings, 0, other.missed + 1
            self._stepped = time
        if foot.lasts(_TOO_HEAVY, load > _HEAVIEST_WEARER_N, 2 * _BRIEF_S):
            foot.accuse(_TOO_HEAVY, Effect.WITHHELD)
        if load < _NEGATIVE_N:
            foot.accuse(_NEGATIVE, Effect.WITHHELD)
        if abs(time - other.time) < _FRESH_S and other.load > _NEGATIVE_N:
            self._compare(foot, other)
            self._add_up(foot, other)
            lifted = abs(load) < _NO_LOAD_N < foot.peak and other.load > _LIGHTEST_WEARER_N
            if lifted and not (foot.findings() or other.findings()):
                self._lifted.append((time, side))
        elif foot.lasts(_TOO_LIGHT, load > _NO_LOAD_N / 2 and foot.peak < _LIGHTEST_WEARER_N, 0.3):
            foot.accuse(_TOO_LIGHT, Effect.DOUBTED)
        return foot.findings()

    def _add_up(self, foot: _Foot, other: _Foot) -> None:
        if min(foot.peak, other.peak) < _LIGHTEST_WEARER_N:
            return
        share = (foot.load + other.load) / max(foot.peak, other.peak)
        if share < _DIP:
            self._dipped = foot.time
        elif share > _OVERLAP:
            self._overlapped = foot.time
        else:
            return
        events = self._stepped, self._dipped, self._overlapped
        if all(abs(foot.time - at) < _HELD_S for at in events):
            foot.accuse(_LATE, Effect.DOUBTED)

    @staticmethod
    def _compare(foot: _Foot, other: _Foot) -> None:
        light = foot.load > _NEGATIVE_N and foot.load + other.load < _LIGHTEST_WEARER_N
        if foot.lasts("light", light, _BRIEF_S / 2):
            if foot.peak < _NO_LOAD_N and other.peak > _LIGHTEST_WEARER_N:
                foot.accuse(_DEAD, Effect.WITHHELD)
            elif foot.peak < _LIGHTEST_WEARER_N:
                foot.accuse(_TOO_LIGHT, Effect.DOUBTED)
            elif other.peak > _LIGHTEST_WEARER_N:
                foot.accuse(_AIRBORNE, Effect.DOUBTED)
        if foot.missed >= _MISSED_SWINGS and foot.load > _NO_LOAD_N:
            foot.accuse(_NEVER_LIFTED, Effect.DOUBTED)


class ForceGate(Gate):
    """Gives newtons above the unloaded level; or counts, if the gauge is not calibrated."""

    streams = True

    def __init__(self, name: str, config: Config, feet: Feet) -> None:
        super().__init__(name)
        self._gauge = config.calibration.gauges.get(config.calibration.across(name))
        self._feet = feet
        self._side = name.split("/")[1] if name.startswith("foot/") else ""
        self._unloaded = AutoZero(INSOLE if self._side else CRUTCH)
        self.shaft: Gate | None = None
        self.restart()

    def restart(self) -> None:
        self._unloaded.restart()
        self._due = -math.inf
        self._fault = ""
        if self._side:
            self._feet.restart(self._side)

    def check(self, sample: Sample) -> Sample | None:
        assert isinstance(sample, Force)
        if not self.in_order(sample.time):
            return None
        if sample.raw and self._gauge is not None:
            newtons = self._gauge.newtons_per_count * (sample.value - self._gauge.zero_counts)
            sample = Force(sample.time, newtons)
        if not abs(sample.value) < (math.inf if sample.raw else _HEAVIEST_N):
            self.refuse("not a force in newtons")
            return None
        if sample.raw:
            return sample
        if self.time >= self._due:
            self._survey(sample.value)
        if self._fault:
            self.refuse(self._fault)
            return None
        zero = self._unloaded.level
        return Force(sample.time, sample.value - zero, zero=zero) if zero else sample

    def _survey(self, newtons: float) -> None:
        self._due, unloaded = self.time + BLOCK_S, self._unloaded
        turned_rad = getattr(self.shaft, "turned_rad", math.nan)
        second = self._feet.borne(OPPOSITE[self._side]) if self._side else turned_rad
        unloaded.update(self.time, newtons, second)
        findings = []
        if unloaded.in_doubt and self._side:
            findings.append(Finding("its zero seems to have drifted; tare it", Effect.DOUBTED))
        elif abs(unloaded.level) > _NAMED_ZERO_N:
            about = round(unloaded.level, -1)
            text = f"its zero has drifted by about {about:.0f} N, which is taken off"
            findings.append(Finding(text, Effect.MENDED))
        if self._side:
            findings += self._feet.take(self._side, self.time, newtons, unloaded)
        self._fault = self.reason_to_withhold(findings)
