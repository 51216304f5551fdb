"""What each sensor input did, seen through the same checks that guard the estimators."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from gait_perception.checkup.signals import Collector
from gait_perception.core.blocks import BODY_SENSORS, PERIOD_S, Frames
from gait_perception.core.samples import Array, CameraInfo, Received, Sample
from gait_perception.core.topics import LEG_JOINTS, SIDES
from gait_perception.methods.body.inference import Inference
from gait_perception.methods.skeleton.declaration import SKELETON
from gait_perception.methods.skeleton.reader import BodyReader
from gait_perception.recordings.stretches import SteadyClock, batched, timed
from gait_perception.runtime.models import Models
from gait_perception.sensors.findings import Finding, Report
from gait_perception.sensors.health import Health
from gait_perception.sensors.rig import Rig
from gait_perception.settings.config import Config
from gait_perception.signals.segments import mask_of

GAP_S = 0.25
"""A longer silence makes the outputs unknown."""
_SIGNAL_S = 120.0
_KEPT_EVERY_S = 0.25
_LOOK_S = 0.1
_CURRENT_S = 0.45
"""The slowest check repeats its findings within this time."""


@dataclass
class Seen:
    """One input's record. Times are steady, from the start of the survey."""

    health: Health
    first: float
    last: float
    gaps: int = 0
    longest_gap_s: float = 0.0
    held_s: dict[tuple[Finding, str], tuple[float, Report]] = field(default_factory=dict)
    """For how long each finding held, on the input or on one joint, and its newest report."""
    usable_frames: Counter[str] = field(default_factory=Counter)
    """In how many frames each of its sensors on the body was neither rejected nor in doubt."""
    examples: deque[Sample] = field(default_factory=lambda: deque(maxlen=12))
    """A few recent accepted samples, spread over time; none of the body's."""
    kept_at: float = -math.inf

    @property
    def rate_hz(self) -> float:
        """Of whole samples: joints that come in several messages count once."""
        count = self.health.accepted + self.health.dropped
        return (count - 1) / (self.last - self.first) if self.last > self.first else math.nan

    def findings(self) -> list[tuple[Report, float]]:
        """Each finding with the share of the time for which it held, the longest first."""
        heard_s = max(self.last - self.first, _LOOK_S)
        shares = [(report, min(time_s / heard_s, 1.0)) for time_s, report in self.held_s.values()]
        return sorted(shares, key=lambda each: (-each[1], -each[0].effect))

    def lost_share(self, joint: str = "") -> float:
        """Of the time or the samples, what no estimator could use; for one joint, or the best."""
        if not self.usable_frames:
            return self.health.dropped / max(self.health.accepted + self.health.dropped, 1)
        frames = self.usable_frames[joint] if joint else max(self.usable_frames.values())
        return 1 - frames * PERIOD_S / max(self.last - self.first, PERIOD_S)


class Survey:
    """Reads samples of any number, in constant memory."""

    def __init__(self, stream: Iterable[Received], config: Config) -> None:
        self.config = config
        self.inputs: dict[str, Seen] = {}
        self.collector = Collector(config, _SIGNAL_S)
        self.duration_s = 0.0
        self.lone_infos: set[str] = set()
        """The cameras that have sent a CameraInfo and no frame."""
        self.tracker_faults: Counter[str] = Counter()
        """In how many frames the skeleton showed each."""
        self._rig = Rig(config)
        self._body = BodyReader(config.parameters(SKELETON))
        self._inference = Inference.shared(Models(), "phase")
        self._looks = 0
        for stretch in timed(batched(self._collected(stream)), SteadyClock()):
            for topic, block in stretch.blocks.items():
                self._hear(topic, block.steady)
            if frames := self._rig.body.process(stretch.blocks):
                self._count(frames)
            for received, now in stretch.others:
                self._add(received, now)
            self.duration_s = stretch.end
            while self._looks * _LOOK_S < stretch.end:
                self._look()
        self._look()
        self.lone_infos -= self.inputs.keys()

    def _collected(self, stream: Iterable[Received]) -> Iterator[Received]:
        for received in stream:
            self.collector.add(received)
            yield received

    def _hear(self, topic: str, times: Array) -> Seen:
        health, first = self._rig.routes[topic], float(times[0])
        seen = self.inputs.setdefault(health.name, Seen(health, first, first))
        silences = np.diff(times, prepend=seen.last)
        seen.gaps += int((silences > GAP_S).sum())
        seen.longest_gap_s = max(seen.longest_gap_s, float(silences.max()))
        seen.last = max(seen.last, float(times[-1]))
        return seen

    def _count(self, frames: Frames) -> None:
        there = np.hstack([mask_of(frames.rows), ~np.isnan(frames.loads)])
        counts = (
            (there & ~frames.degraded & ~frames.late & ~self._distrusted(frames)).sum(0).tolist()
        )
        for name, count in zip(BODY_SENSORS, counts, strict=True):
            if seen := self.inputs.get("joint_states" if name in LEG_JOINTS else name):
                seen.usable_frames[name] += count

    def _distrusted(self, frames: Frames) -> Array:
        """Report the sensors that the body model distrusts, and mark them frame by frame."""
        marked = np.zeros_like(frames.degraded)
        for span, _, ends, steps, _ in self._inference.predict(frames):
            for end, step in zip(ends, steps, strict=False):
                sides = list(compress(SIDES, step.distrusted))
                for name in (name for side in sides for name in span.alive if side in name):
                    joint = name if name in LEG_JOINTS else ""
                    health = self._rig.health["joint_states" if joint else name]
                    health.report(span.times[2][end], Finding.DISTRUSTED, joint)
                    marked[span.cut][end : end + ends.step, BODY_SENSORS.index(name)] = True
        return marked

    def _add(self, received: Received, now: float) -> None:
        checked = self._rig.admit(*received, now)
        if isinstance(received.sample, CameraInfo):
            self.lone_infos.add(self._rig.routes[received.topic].name)
            return
        seen = self._hear(received.topic, np.array([now]))
        for _, name, sample, _, _ in checked:
            if name in SKELETON.inputs and self._body.update(sample) and self._body.fault:
                self.tracker_faults[self._body.fault] += 1
            if now - seen.kept_at >= _KEPT_EVERY_S:
                seen.kept_at = now
                seen.examples.append(sample)

    def _look(self) -> None:
        now = self._looks * _LOOK_S
        self._looks += 1
        for seen in self.inputs.values():
            for report in seen.health.findings(now, _CURRENT_S):
                held_s, _ = seen.held_s.get(report[:2], (0.0, report))
                seen.held_s[report[:2]] = held_s + _LOOK_S, report
