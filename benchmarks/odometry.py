"""The speed, the slope and the ramps of the `mode` node.

    python -m benchmarks odometry DATA [--models DIR] [--subjects FILE] [--simulated N]

No shared recording has a foot's IMU on a ramp. So real level walks are tilted: during one swing of
each foot, gravity turns about its lateral axis, and during a later one it turns back. That keeps
the sensors' own noise and the person's own gait, but not what a ramp does to the gait.
"""

import argparse
import math
from collections.abc import Iterable, Iterator
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, recordings_in
from gait_perception.core.blocks import IMUS, PERIOD_S, Frames
from gait_perception.core.codes import Mode
from gait_perception.core.samples import GRAVITY
from gait_perception.methods.body.declaration import FOOT_INPUTS, MODE, ModeParameters
from gait_perception.methods.body.leg_odometry import LegOdometry
from gait_perception.methods.body.mode_estimator import ModeEstimator
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import frames_of
from gait_perception.runtime.models import Models
from gait_perception.scoring.mode_metrics import compare, pool
from gait_perception.signals.segments import SENSORS, imus_of, only
from gait_perception.signals.series import Series
from gait_perception.simulation.course import Course, Level, Ramp, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

Trial = tuple[Frames, Series]
SLOPES_RAD = np.radians([5, -7.5, 10, -5, 7.5, -10])
FIELDS = ("mode", "speed", "slope")
HEADER = ["Data", "Sensors", "Speed error", "known", "Slope error", "on ramps", "known"]
HEADER += ["Ramps, steady", "named after", "Level, steady"]
TURN_FRAMES, LANDING_S = 25, 0.28


def trial_of(recording: Recording) -> Trial:
    """Its frames and truth. Level ground has a slope of 0, and a walk with no labels is level."""
    frames = frames_of(recording)
    truth = recording.truth().get("locomotion_mode")
    truth = truth or Series(frames.stamp, ("mode",), np.full((len(frames.stamp), 1), Mode.LEVEL))
    absent = {
        "speed": truth.time * np.nan,
        "slope": np.where(truth["mode"] == Mode.LEVEL, 0, np.nan),
    }
    columns = [truth[name] if name in truth.names else absent[name] for name in FIELDS]
    return frames, Series(truth.time, FIELDS, np.column_stack(columns))


def simulated(count: int) -> Iterator[Trial]:
    """Random people, every fourth a slow one, over a ramp and back down or up."""
    for seed, slope in zip(range(100, 100 + count), cycle(SLOPES_RAD)):
        person = Person.random(np.random.default_rng(seed), None if seed % 4 else 2.0)
        course = Course([Stand(1), Level(7), Ramp(5, slope), Level(3), Ramp(5, -slope), Level(3)])
        walk = Walk(person, course, seed)
        yield trial_of(
            SimulatedRecording(walk, [ImuRig(walk, seed=seed), EncoderRig(walk, seed=seed)])
        )


def tilted(trial: Trial, after_s: float, length_s: float, slope_rad: float) -> Trial:
    """With a ramp that begins so long into the walk. It is true from the first landing on it."""
    frames, truth = trial
    rows, landings = frames.rows.copy(), []
    start_s = truth.time[np.argmax(truth["mode"] == Mode.LEVEL)] + after_s
    for foot in (imus_of(rows)[:, IMUS.index(name)] for name in FOOT_INPUTS):
        if np.isnan(foot).all():
            continue
        rate, swings = np.convolve(np.nan_to_num(foot[:, 1]), np.ones(15) / 15, "same"), []
        for frame in np.searchsorted(frames.time, (start_s, start_s + length_s)):
            swinging = rate[frame:] < 0.6 * rate[frame : frame + 250].min()
            swings.append(frame + 1 + np.argmax(swinging[1:] & ~swinging[:-1]))
        landings.append(frames.time[swings] + LANDING_S)
        turned = ((np.arange(len(foot))[:, None] - swings) / TURN_FRAMES + 0.3).clip(0, 1)
        angle, up = slope_rad * (turned[:, :1] - turned[:, 1:]), foot[:, 6:].copy()
        left = (0, 1, 0) - up * up[:, 1:2]
        left /= np.linalg.norm(left, axis=1, keepdims=True)
        foot[:, 6:] = up * np.cos(angle) + np.cross(left, up) * np.sin(angle)
        foot[:, 3:6] += GRAVITY * (foot[:, 6:] - up)
        foot[:, :3] -= left * np.gradient(angle, PERIOD_S, axis=0)
    (first, last), values = np.min(landings, axis=0), truth.values.copy()
    ramp = Mode.RAMP_UP if slope_rad > 0 else Mode.RAMP_DOWN
    values[(truth.time >= first) & (truth.time < last)] = ramp, np.nan, slope_rad
    return frames._replace(rows=rows), Series(truth.time, FIELDS, values)


def answer(frames: Frames, words: str, models: Models) -> Series:
    """What `mode` publishes with the sensors whose names hold one of these words."""
    worn = [name for name in SENSORS if any(word in name for word in words.split())]
    estimator = ModeEstimator(ModeParameters(), models)
    estimator.reset()
    rows = estimator.process(frames._replace(rows=only(frames.rows, worn)), math.inf)[MODE.topic]
    table = np.array(rows).reshape(-1, 2 + len(MODE.fields))
    return Series(table[:, 1], MODE.fields, table[:, 2:])


def row(name: str, trials: Iterable[Trial], words: str, models: Models) -> list[str]:
    """Errors are medians."""
    tallies, on_ramps = [], [np.empty(0)]
    for frames, truth in trials:
        given = answer(frames, words, models)
        tallies.append(compare(truth, given))
        errors = np.abs(given.held_at(truth.time)["slope"] - truth["slope"])
        on_ramps.append(errors[np.isfinite(errors) & (truth["slope"] != 0)])
    found, errors = pool(tallies).figures(), np.concatenate(on_ramps)
    cells = (
        ("{:.3f} m/s", found["median_speed_error_m_s"]),
        ("{:.0%}", found["speed_coverage"]),
        ("{:.1f}°", math.degrees(found["median_slope_error_rad"])),
        ("{:.1f}°", math.degrees(np.median(errors)) if len(errors) else math.nan),
        ("{:.0%}", found["slope_coverage"]),
        ("{:.1%}", found["ramp_recall"]),
        ("{:.2f} s", found["ramp_delay_s"]),
        ("{:.1%}", found["level_recall"]),
    )
    return [
        name,
        words,
        *("" if math.isnan(value) else text.format(value) for text, value in cells),
    ]


def against_the_feet(trial: Trial, models: Models) -> Trial:
    """With the speed that the feet give as its truth."""
    feet = answer(trial[0], "foot", models)
    values = np.column_stack(
        [feet["mode"], feet["speed"], np.where(feet["mode"] == Mode.LEVEL, 0, np.nan)]
    )
    return trial[0], Series(feet.time, FIELDS, values)


def knees_per_slope(trials: Iterable[Trial]) -> list[str]:
    """What a degree uphill, and one downhill, add to `LegStride.knees_rad` in steady walking."""
    ratios = []
    for frames, truth in trials:
        rows = only(frames.rows, SENSORS[len(IMUS) :])[3::4]
        found = [(4 * at, np.mean(each.knees_rad)) for at, each in LegOdometry().strides(rows)]
        ends, knees = np.transpose(found)
        late, early = (truth.held_at(frames.time[ends.astype(int)] - s)["slope"] for s in (0, 1.2))
        if (level := (late == 0) & (early == 0)).any():
            steady = (np.abs(late - early) < 0.005) & (np.abs(late) > 0.1)
            ratios += zip(
                late[steady], (knees[steady] - np.median(knees[level])) / late[steady], strict=True
            )
    slopes, gains = np.transpose(ratios)
    return [f"{np.median(gains[sign * slopes > 0]):.1f}°" for sign in (1, -1)]


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--models", type=Path)
    parser.add_argument("--subjects", type=Path)
    parser.add_argument("--simulated", type=int, default=8, help="walks")
    args = parser.parse_args()
    models, rows = Models(args.models), []

    def real(pattern: str, subjects: Path | None = args.subjects) -> list[Trial]:
        return [trial_of(each) for each in recordings_in(args.data, pattern, subjects)]

    walks = list(simulated(args.simulated))
    for words in ("foot", "left_foot", "trunk hip knee", "hip knee"):
        rows.append(row("simulated", walks, words, models))
    ramps = [["simulated", *knees_per_slope(walks)]]
    ramps.append(["labs_slopes", *knees_per_slope(real("labs_slopes/*", None))])
    walks = real("labs_directions/*", None)
    rows += [
        row("labs_directions", walks, words, models)
        for words in ("foot", "trunk hip knee", "hip knee")
    ]
    walks = [against_the_feet(trial, models) for trial in real("leg_imu/*")]
    rows.append(row("leg_imu, against the feet", walks, "thigh shank", models))
    for name, span in (
        ("turns_imu", (3.5, 3.5)),
        ("wearers_shanks", (30, 7)),
        ("wearers_foot", (40, 12)),
    ):
        walks = real(f"{name}/*")
        rows.append(row(name, walks, "foot", models))
        walks = [tilted(each, *span, slope) for each in walks for slope in SLOPES_RAD]
        rows.append(row(f"{name}, tilted", walks, "foot", models))
    print_table(HEADER, rows)
    print_table(["The knees, for each degree", "Uphill", "Downhill"], ramps)


if __name__ == "__main__":
    main()
