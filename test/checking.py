"""Samples through the sensor checks alone."""

import math
from dataclasses import dataclass

import numpy as np
from walks import Stored

from gait_perception.core.blocks import BODY_SENSORS, Frames
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.recordings.stretches import stretches
from gait_perception.sensors.findings import TABLE, Effect
from gait_perception.sensors.rig import Rig
from gait_perception.settings.config import Config
from gait_perception.signals.segments import COLUMNS, mask_of


@dataclass
class Outcome:
    frames: Frames | None
    samples: dict
    """What passed of each input that is not the body's."""
    found: dict
    """When each (sensor, finding) was first reported, by the samples' time of arrival."""
    texts: set

    def of(self, *sensors):
        """The findings on these sensors, or on any."""
        names = {*sensors, *("joint_states" for name in sensors if name in LEG_JOINTS)}
        return {finding for name, finding in self.found if not sensors or name in names}

    @property
    def blamed(self):
        return {name for name, finding in self.found if TABLE[finding].effect >= Effect.LATE}

    @property
    def first_s(self):
        return min(self.found.values(), default=math.inf)

    def usable(self, index=-1):
        """The sensors that an estimator may read in a frame."""
        if self.frames is None:
            return set()
        there = np.append(mask_of(self.frames.rows[index]), ~np.isnan(self.frames.loads[index]))
        sound = there & ~self.frames.degraded[index] & ~self.frames.late[index]
        return set(np.compress(sound, BODY_SENSORS))

    def column(self, name):
        return self.frames.rows[:, COLUMNS.index(name)]


def checked(samples, config=None):
    samples = sorted(samples, key=lambda each: each.arrival)
    rig, blocks, passed, found, texts, start = Rig(config or Config()), [], {}, {}, set(), 0.0
    for stretch in stretches(Stored(samples, {})):
        blocks.append(rig.body.process(stretch.blocks))
        for received, now in stretch.others:
            for each in rig.admit(*received, now):
                passed.setdefault(each.name, []).append(each.sample)
        for now in np.arange(start, stretch.end + 0.05, 0.05):
            for name, health in rig.health.items():
                for report in health.findings(now):
                    key = report.joint or name, report.finding
                    found.setdefault(key, samples[0].arrival + now)
                    texts.add(report.text)
        start = stretch.end
    blocks = [block for block in blocks if block is not None]
    frames = Frames(*map(np.concatenate, zip(*blocks, strict=True))) if blocks else None
    return Outcome(frames, passed, found, texts)
