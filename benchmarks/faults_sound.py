"""What the sensor checks cost on sound recordings: the sensors blamed, and the frames withheld.

python -m benchmarks faults_sound DATA [--sets GLOB...] [--every N] [--models DIR]

A walk counts as blamed if any finding rejects a sensor or puts it in doubt, or if the body model
distrusts a leg, however briefly. Each is named on stderr.
A table's own gaps and NaN are no blame.
"""

import argparse
import sys
from collections import Counter
from itertools import compress
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from gait_perception.core.blocks import BODY_TOPICS
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.inference import Inference
from gait_perception.methods.body.plausibility import STEP_S
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.recordings.recording import Source
from gait_perception.recordings.stretches import stretches
from gait_perception.runtime.models import Models
from gait_perception.sensors.body import BodySensors
from gait_perception.sensors.findings import Effect, Finding
from gait_perception.settings.config import Config

SETS = ("exo_joints", "*_imu", "grounds_*", "labs_*", "wearers_*")
_LOOK_S = 0.4
_MISSING = (Finding.NOT_FINITE, Finding.JOINT_MISSING, Finding.NO_LEG_JOINT)


def blame(
    recording: Source, models: Models
) -> tuple[float, dict[tuple[str, Finding], list[float]]]:
    """A recording's length, and the times at which each sensor is blamed for each finding."""
    sensors, start, found = BodySensors(Config()), 0.0, {}
    inference = Inference.shared(models, "phase")
    for stretch in stretches(recording, recording.topics & BODY_TOPICS):
        frames = sensors.process(stretch.blocks)
        for span, _, ends, steps, _ in inference.predict(frames) if frames else ():
            for end, step in list(zip(ends, steps, strict=False))[:: round(_LOOK_S / STEP_S)]:
                for side in compress(SIDES, step.distrusted):
                    found.setdefault((side, Finding.DISTRUSTED), []).append(span.times[2][end])
        for name, health in sensors.inputs.items():
            for now in np.arange(start, stretch.end, _LOOK_S).tolist() if health.received else ():
                for report in health.findings(now, _LOOK_S):
                    if report.effect >= Effect.LATE and report.finding not in _MISSING:
                        found.setdefault((report.joint or name, report.finding), []).append(now)
        start = stretch.end
    return start, found


def count(path: Path, models: Models) -> Counter[str]:
    """One recording's seconds, and those in which a sensor is blamed."""
    seconds, found = blame(open_recording(path), models)
    for (name, finding), times in found.items():
        spell = f"for {len(times) * _LOOK_S:.1f} s from {times[0]:.1f} s"
        print(f"{path.name}: {name}: {finding.name} {spell}", file=sys.stderr)
    blamed_s = _LOOK_S * len({time for times in found.values() for time in times})
    return Counter(walks=1, blamed=bool(found), seconds=seconds, blamed_s=blamed_s)


def main() -> None:
    """Print a row for each set."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--every", type=int, default=1, help="take every Nth recording")
    parser.add_argument("--models", type=Path)
    args = parser.parse_args()
    rows = []
    for folder in sorted({path for pattern in args.sets for path in args.data.glob(pattern)}):
        paths = find_recordings([folder])[:: args.every]
        counts = sum((count(path, Models(args.models)) for path in paths), Counter[str]())
        cells = f"{counts['seconds'] / 60:.0f}", f"{counts['blamed']} of {counts['walks']}"
        rows.append((f"`{folder.name}`", *cells, f"{counts['blamed_s'] / counts['seconds']:.2%}"))
    print_table(("Data", "Minutes", "Recordings with a sensor blamed", "Of the time"), rows)


if __name__ == "__main__":
    main()
