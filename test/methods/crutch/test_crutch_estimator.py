import math
from collections import deque

import numpy as np
import pytest

from gait_perception.core.codes import Event, Phase, Side
from gait_perception.core.errors import InputError
from gait_perception.core.parameters import build
from gait_perception.core.samples import GRAVITY, Depth, Force, Imu
from gait_perception.core.topics import OPPOSITE, PHASE_FIELDS, SIDES
from gait_perception.methods import registry
from gait_perception.methods.crutch import debug, encoder
from gait_perception.methods.crutch.declaration import DECLARATIONS, CrutchParameters
from gait_perception.methods.crutch.estimator import CrutchEstimator
from gait_perception.methods.crutch.forecast import (
    PHASE_MODEL,
    WEARER_MODEL,
    Forecaster,
)
from gait_perception.methods.crutch.training.clips import CAMERAS
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import clean, collect
from gait_perception.runtime.models import Models
from gait_perception.scoring.phase_metrics import compare, runs_of
from gait_perception.signals.series import Series
from gait_perception.simulation.course import Course, Level, Sit, Stand
from gait_perception.simulation.crutch_patterns import Pattern
from gait_perception.simulation.crutch_rig import PICO_FLEXX, CrutchRig, Scene
from gait_perception.simulation.crutch_walks import EXOSKELETON_S, UNAIDED_S, crutch_walk
from gait_perception.simulation.geometry import Pose
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.shapes import Capsule, Plane, box
from gait_perception.simulation.walk import Walk

METHODS = ("default", "sigma_z", "forest")


def estimator(side="left", **parameters):
    return CrutchEstimator(CrutchParameters(**parameters), Models(), side)


def answer(crutch, frame):
    results = crutch.update("depth", frame) + crutch.afterwards()
    return {topic.rpartition("/")[2]: sample for topic, sample in results}


def stride(studio, time, near=False):
    """Swing takes the last 0.6 s of every 1.6, after 0.3 s of heel rise over a planted toe."""

    def leg(distance, time):
        at = time % 1.6
        u = max(0, (at - 1) / 0.6)
        aside = -0.12 + 0.24 * u if u else 0.12 - 0.24 * at
        rise = 0.4 * (1 - u) ** 2 if u else 0.4 * max(0, (at - 0.7) / 0.3)
        return studio.leg(distance, aside * 0.5 / distance, 0.05 * math.sin(math.pi * u), rise)

    shapes = [studio.floor, *leg(0.55, time), *(leg(0.33, time + 0.8) if near else ())]
    return shapes, Phase.SWING if time % 1.6 > 1 else Phase.STANCE


@pytest.mark.parametrize(
    ("rate", "near", "roll"),
    [
        (15, False, 0),
        (15, True, 0),
        (5, False, 0),
        (45, False, 0),
        (15, False, math.pi),
        (15, False, math.pi / 2),
    ],
)
def test_the_default_follows_a_plain_walk(studio, rate, near, roll):
    crutch, right, events = estimator(camera_roll_rad=roll), [], []
    for time in np.arange(0.11, 3.6, 1 / rate):
        shapes, phase = stride(studio, time, near)
        results = answer(crutch, studio.frame(shapes, time, roll=roll))
        assert results["gait_phase"]["left/phase"] == Phase.UNKNOWN
        right.append(results["gait_phase"]["right/phase"] == phase)
        events += [results["gait_events"]] if "gait_events" in results else []
    assert np.mean(right) > 0.87
    kinds = [(event["side"], event["event"]) for event in events]
    assert kinds == [(Side.RIGHT, Event.TOE_OFF), (Side.RIGHT, Event.HEEL_STRIKE)] * 2
    times = [event.time - event["age"] for event in events]
    assert times == pytest.approx([1.0, 1.6, 2.6, 3.2], abs=max(0.13, 0.05 + 1 / rate))


@pytest.mark.parametrize("start", [1.2, 1.3, 1.4])
def test_a_start_in_mid_swing_is_not_taken_for_stance(studio, start):
    crutch = estimator()
    for time in (start, start + 1 / 15):
        phases = answer(crutch, studio.frame(stride(studio, time)[0], time))["gait_phase"]
        assert phases["right/phase"] != Phase.STANCE


def walk_with_sensors(studio, crutch, sensor, until, late_s=0.0, frames_until=math.inf):
    """Every answer to frames at 15 fps, which come `late_s` late, and to a sensor at 100 Hz."""
    frames = deque(time for time in np.arange(0.113, until, 1 / 15) if time < frames_until)
    results = []
    for now in np.arange(0.1, until, 0.01):
        results += crutch.update("shaft", sensor(now))
        if frames and frames[0] + late_s <= now:
            time = frames.popleft()
            results += crutch.update("depth", studio.frame(stride(studio, time)[0], time))
    return Series.of((s for topic, s in results if topic.endswith("phase")), PHASE_FIELDS), results


SENSORS = {
    "imu": lambda time: Imu(time, (0.0, 0.0, 0.0), (0.0, 0.0, GRAVITY)),
    "newtons": lambda time: Force(time, 40.0),
    "counts": lambda time: Force(time, 81234.0, raw=True),
}


@pytest.mark.parametrize(("sensor", "late_s"), [("imu", 0.06), ("newtons", 0), ("counts", 0)])
def test_it_answers_between_frames_and_foresees_each_event(studio, sensor, late_s):
    phases, results = walk_with_sensors(studio, estimator(), SENSORS[sensor], 5.2, late_s)
    stamps = [sample.time for _, sample in results]
    assert stamps == sorted(stamps)
    assert np.diff(phases.time).max() < 0.02
    true = np.where(phases.time % 1.6 > 1, Phase.SWING, Phase.STANCE)
    assert np.mean(phases["right/phase"] == true) > 0.92
    assert sum(topic.endswith("events") for topic, _ in results) == 6
    events = np.array([3.2, 4.2, 4.8])  # The first stride and a half teach it the pace.
    foreseen_s = phases.held_at(events - 0.15)["right/time_to_change"]
    assert foreseen_s == pytest.approx(0.15, abs=0.1)
    assert np.isnan(phases["left/time_to_change"]).all()


def test_the_imu_alone_does_not_keep_an_answer_alive(studio):
    phases, _ = walk_with_sensors(studio, estimator(), SENSORS["imu"], 1.5, frames_until=0.6)
    assert 0.7 < phases.time[-1] < 0.58 + 0.23


def test_the_imu_and_the_gauge_never_make_a_swing(studio):
    def lifted(time):
        return Force(time, 300.0 * (time % 0.8 < 0.4))

    with_gauge, _ = walk_with_sensors(studio, estimator(), lifted, 3.0)
    studio.rng = np.random.default_rng(0)
    at_rest, _ = walk_with_sensors(studio, estimator(), SENSORS["newtons"], 3.0)
    np.testing.assert_array_equal(with_gauge.values, at_rest.values)


@pytest.mark.parametrize("side", SIDES)
def test_a_crutch_that_is_run_as_the_other_says_which_it_is(side):
    walk, crutch = Walk(Person(), Course([Stand(0.5), Level(2)])), estimator(OPPOSITE[side])
    for frame in CrutchRig(walk, side, camera=CAMERAS[0]).frames():
        results = answer(crutch, Depth(frame.time, frame.data, 0.001, CAMERAS[0].rays))
        assert not any(results["gait_phase"].values[:2]) and "gait_events" not in results
    assert f"side:={side}" in crutch.problem


def test_a_real_walk_with_the_crutch_going_after_each_step_has_its_four_swings(data):
    recording = open_recording(data("../cases/open") / "crutch_after_each_step")
    outputs = collect(recording, registry.runnable(recording.topics))
    assert np.sum(outputs["gait_events"]["event"] == Event.TOE_OFF) == 4


def test_what_no_frame_shows_as_a_leg_does_not_become_one_with_time(studio):
    frame_encoder = encoder.FrameEncoder(CrutchParameters(), Models())
    leg = frame_encoder.encode(studio.frame([studio.floor, *studio.leg()], 0.0)).measures
    doubtful = leg.copy()
    doubtful[encoder.MEASURES.index("wearer")] = -1.0
    networks = [Models().load(name, None) for name in (WEARER_MODEL, PHASE_MODEL)]
    for measures, found in ((leg, True), (doubtful, False)):
        forecaster = Forecaster(frame_encoder.model, *networks)
        forecasts = [forecaster.update(n / 15, measures) for n in range(45)]
        assert any(forecasts) == found


def test_standing_foresees_no_event(studio):
    crutch = estimator()
    for time in np.arange(0, 3, 1 / 15):
        phases = answer(crutch, studio.frame([studio.floor, *studio.leg()], time))["gait_phase"]
    assert phases["right/phase"] == Phase.STANCE
    assert not phases["right/time_to_change"] < 0.5


def patterns(short, reason):
    """Each pattern; those in which the bundled model is known to fall short must still fail."""
    mark = pytest.mark.xfail(strict=True, reason=reason)
    return [pytest.param(each, marks=[mark] * (each in short)) for each in Pattern]


@pytest.mark.parametrize("pattern", patterns([Pattern.SWING_TO], "two brief false swings"))
def test_however_the_crutch_moves_it_makes_no_swing_of_a_planted_foot(pattern):
    options = {"strides_s": EXOSKELETON_S, "routes": ["straight"], "pattern": pattern}
    recording, rig = crutch_walk(30_020, 200, camera=CAMERAS[0], **options)
    truth, field = recording.truth()["gait_phase"], f"{OPPOSITE[rig.side]}/phase"
    held = collect(recording, DECLARATIONS[::2])[f"crutch/{rig.side}/gait_phase"].held_at(
        truth.time
    )
    swings = runs_of(held[field] == Phase.SWING)
    assert len(swings) > 1
    assert all(Phase.SWING in truth[field][start:end] for start, end in swings)


def right_while_walking(seed, **options):
    recording, rig = crutch_walk(seed, 50, camera=CAMERAS[0], **options)
    outputs = collect(recording, DECLARATIONS[::2])
    answers = outputs[f"crutch/{rig.side}/gait_phase"]
    return compare(recording.truth()["gait_phase"], answers, sides=[OPPOSITE[rig.side]]).right


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"strides_s": EXOSKELETON_S, "routes": ["straight"]}, 0.94),
        ({"strides_s": UNAIDED_S, "routes": ["straight"], "scene": Scene.CROWDED}, 0.91),
        ({"strides_s": UNAIDED_S, "routes": ["stairs", "kerb"]}, 0.87),
    ],
)
def test_a_subscriber_holds_the_right_phase_of_unseen_walkers(options, least):
    right = [right_while_walking(seed, **options) for seed in range(30_000, 30_004)]
    assert np.concatenate(right).mean() > least


@pytest.mark.parametrize("pattern", patterns([Pattern.THREE_POINT, Pattern.SWING_TO], "91 to 92%"))
def test_the_phase_is_right_in_each_pattern(pattern):
    options = {"strides_s": EXOSKELETON_S, "pattern": pattern}
    right = [right_while_walking(seed, **options) for seed in range(30_000, 30_004)]
    assert np.concatenate(right).mean() > 0.92


def test_sitting_down_and_standing_up_give_no_swing():
    walk = Walk(Person(), Course([Stand(0.6), Sit(7.0)]))
    recording = SimulatedRecording(walk, [CrutchRig(walk, "left", 1, camera=CAMERAS[0])])
    outputs = collect(recording, DECLARATIONS[:1])
    phases = outputs["crutch/left/gait_phase"]["right/phase"]
    assert not (phases == Phase.SWING).any()
    assert np.mean(phases == Phase.STANCE) > 0.5
    assert not len(outputs["crutch/left/gait_events"])


def test_a_foot_on_a_kerb_is_in_stance_and_one_over_the_floor_is_not(studio):
    kerb = box(Pose(np.eye(3), np.array([0.55, 0.5, 0.05])), (3, 1.4, 0.1))
    for ground, phase in (([kerb], Phase.STANCE), ([], Phase.SWING)):
        crutch = estimator()
        for time in np.arange(0, 0.4, 1 / 15):
            frame = studio.frame([studio.floor, *ground, *studio.leg(lift=0.1)], time, height=0.4)
            phases = answer(crutch, frame)["gait_phase"]
        assert phases["right/phase"] == phase


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "things",
    [
        [box(Pose(np.eye(3), np.array([0.5, 0, 0.05])), (0.1, 0.26, 0.1))],
        [Capsule((0.5, 0.05, 0.04), (0.5, 0.05, 0.22), 0.04)],
        [Capsule((x, y, 0), (x, y, 0.7), 0.02) for x in (0.4, 0.7) for y in (-0.15, 0.15)],
    ],
    ids=["box", "bottle", "table"],
)
def test_a_thing_has_features_but_no_phase(studio, method, things):
    crutch = estimator(method=method)
    for time in np.arange(0, 0.7, 1 / 15):
        results = answer(crutch, studio.frame([studio.floor, *things], time))
        assert results["gait_phase"]["right/phase"] == Phase.UNKNOWN
        assert results["features"]["floor/distance"] == pytest.approx(0.3, abs=0.005)
        assert results["features"]["p50"] > 0.02
    assert crutch.problem == encoder.NO_FOOT


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        *(("depth_feet", f"mosd_test{number}") for number in ("00", "36", "48")),
        *(("scenes_rooms", name) for name in ("lab_a", "bottles", "kitchen_a")),
        ("scenes_feet", "walker"),
    ],
)
def test_real_rooms_and_legs_from_the_front_have_no_phase(data, folder, name):
    crutch, inputs = estimator(), ["crutch/left/depth", "waist/depth"]
    results = [answer(crutch, d) for _, d in clean(open_recording(data(folder) / name), inputs)]
    assert np.mean([each["gait_phase"]["right/phase"] > 0 for each in results]) <= 0.02
    assert not any("gait_events" in each for each in results)


def test_a_threshold_is_retuned_in_place_and_a_mounting_is_not():
    crutch = estimator()
    assert crutch.retune(CrutchParameters(admittance=0.9, anticipate=False))
    assert not crutch.retune(CrutchParameters(camera_roll_rad=1.0))


def test_the_gate_follows_the_foot_unless_it_is_set(studio):
    frame = studio.frame([studio.floor, Plane((1.0, 0, 0), (1, 0, 0)), *studio.leg(lift=0.04)])
    features = answer(estimator(), frame)["features"]
    assert 0.2 < features["gate/min"] < 0.45 < 0.6 < features["gate/max"] < 0.85
    assert features["clearance"] == pytest.approx(0.04, abs=0.01)
    assert features["p05"] == pytest.approx(0.05, abs=0.01)
    narrow = estimator(depth_min_m=0.1, depth_max_m=0.3)
    assert answer(narrow, frame)["features"]["gate/max"] == 0.3
    assert narrow.problem == encoder.NO_FOOT


@pytest.mark.parametrize("method", METHODS)
def test_each_fault_is_unknown_with_its_reason_and_then_recovers(studio, method):
    crutch, clock = estimator(method=method, admittance=0.01), iter(np.arange(0, 9, 0.1))
    faults = {
        encoder.COVERED: [],
        encoder.NO_FLOOR: [Plane((0.4, 0, 0), (1, 0, 0))],
        encoder.NO_FOOT: [studio.floor, Plane((0.9, 0, 0), (1, 0, 0))],
    }
    for reason, shapes in faults.items():
        for _ in range(2):
            phases = answer(crutch, studio.frame([studio.floor, *studio.leg()], next(clock)))
        assert phases["gait_phase"]["right/phase"] != Phase.UNKNOWN
        assert not crutch.problem
        for _ in range(2):
            phases = answer(crutch, studio.frame(shapes, next(clock)))["gait_phase"]
        assert (phases["right/phase"], phases["right/confidence"]) == (Phase.UNKNOWN, 0)
        assert crutch.problem == reason


@pytest.mark.parametrize("method", METHODS)
def test_garbage_is_never_answered(method):
    rng, crutch = np.random.default_rng(0), estimator(method=method, debug=True)
    for index in range(80):
        rows, columns = (171, 224) if index % 2 else rng.integers(1, 170, 2)
        z = rng.uniform(*np.sort(rng.uniform(0, 3, 2)), (rows, columns)).astype(np.float32)
        z[rng.random(z.shape) < rng.random() ** 3] = rng.choice([0, np.nan, np.inf, -1])
        frame = Depth(index / 15, z, 1.0, PICO_FLEXX.rays[:, :rows, :columns])
        assert answer(crutch, frame)["gait_phase"]["right/confidence"] == 0


def test_debug_outputs_label_the_floor_and_the_far_leg(studio):
    frame = studio.frame([studio.floor, *studio.leg(0.55), *studio.leg(0.33, aside=0.2)])
    assert "image" not in answer(estimator(), frame)
    results = answer(estimator(debug=True), frame)
    cloud = results["points"]
    assert results["image"].rgb.dtype == np.uint8
    assert results["image"].rgb.shape == (*frame.data.shape, 3)
    assert cloud.frame_id == "optical"
    heights = cloud.points @ studio.up() + 0.3
    assert np.abs(heights[cloud.labels == debug.FLOOR]).max() < 0.015
    ahead = cloud.points @ (0, -math.sin(0.45), math.cos(0.45))
    assert np.percentile(ahead[cloud.labels == debug.FAR_LEG], [5, 95]) == pytest.approx(
        0.53, abs=0.07
    )


def test_monte_carlo_sigmas_can_be_published(studio):
    frame = studio.frame([studio.floor, *studio.leg()])
    analytic, drawn = (
        answer(estimator(monte_carlo_draws=draws), frame)["features"]["p50/sigma"]
        for draws in (0, 50)
    )
    assert drawn != analytic
    assert drawn == pytest.approx(analytic, rel=0.5)


def test_an_empty_gate_is_refused():
    with pytest.raises(InputError, match="depth_max_m"):
        build(CrutchParameters, {"depth_min_m": 0.6, "depth_max_m": 0.4}, "config")
