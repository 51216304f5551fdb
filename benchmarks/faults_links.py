"""Links that fall silent, on the fault campaign's real walks.

python -m benchmarks faults_links DATA

Silence strikes all sensors, and then one leg's alone, at the walk's own rate and at 50 Hz. Its time
runs from the last sample to unknown on /gait_phase.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.faults import LAYOUTS, Walk, load, watch
from gait_perception.core.samples import Received

_SLOW_PERIOD_S = 0.02
_HEARD_S, _WATCHED_S = 1.5, 0.5


def slowed(samples: Sequence[Received]) -> list[Received]:
    """Each topic's samples, as few as keep it at 50 Hz or more."""
    kept = []
    for topic in sorted({received.topic for received in samples}):
        own = [received for received in samples if received.topic == topic]
        period_s = np.median(np.diff([received.arrival for received in own]))
        kept += own[:: max(int(1.01 * _SLOW_PERIOD_S / period_s), 1)]
    return sorted(kept, key=lambda received: received.arrival)


def silence_s(walk: Walk, samples: Sequence[Received], side: str) -> float:
    """From the last sample of the topics that name `side` to unknown."""
    cut = walk.first_step_s + _HEARD_S
    kept = [r for r in samples if r.arrival < cut or side not in r.topic]
    last = max(r.arrival for r in kept if side in r.topic)
    phases = watch(kept, cut + _WATCHED_S)[0]
    known = phases.values[:, 0] if side else phases.values[:, :2].any(axis=1)
    return float(phases.time[np.flatnonzero(known)[-1] + 1]) - last


def row(walks: Sequence[Walk]) -> list[str]:
    """The worst of a layout's silences."""
    streams = [(walk, each) for walk in walks for each in (walk.samples, slowed(walk.samples))]
    cells = [f"{1e3 * max(silence_s(walk, each, '') for walk, each in streams):.0f} ms"]
    # One leg can fall silent alone if each leg has topics of its own, and no encoders.
    topics = {received.topic for received in walks[0].samples}
    apart = "joint_states" not in topics and all(
        any(side in topic for topic in topics) for side in ("left", "right")
    )
    one_s = (silence_s(walk, each, "left") for walk, each in streams)
    cells.append(f"{1e3 * max(one_s):.0f} ms" if apart else "")
    return cells


def main() -> None:
    """Print a row for each layout."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    print_table(
        ("Layout", "All silent", "One leg silent"),
        [
            (layout, *row([load(data / f"{name}.csv.gz", pattern) for name in names]))
            for layout, (pattern, names) in LAYOUTS.items()
        ],
    )


if __name__ == "__main__":
    main()
