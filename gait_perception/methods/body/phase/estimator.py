"""Stance and swing for each leg, from whichever IMUs and encoders the wearer has.

1. `Segments` puts the live sensors on a 100 Hz grid, with a mask for the rest.
2. Their `Layout` gives the network's inputs, and thigh and shank motion for `exo/features`.
3. `Plausibility` refuses what cannot be a person on their feet.
4. A classifier gives each leg's probability of stance, from which `Judge` makes phase and events.

After Jung, Heo, Yang and Park, "A neural network-based gait phase classification method using
sensors equipped on lower limb exoskeleton robots", Sensors 15, 2015. `mlp` and `narx` are theirs,
and are not debounced, so that they show the paper's unstable regions. The default classifier, the
choice of sensors, the confidence, the cycle, the forecast and the events go beyond the paper.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gait_perception.core.estimator import Estimator
from gait_perception.core.samples import Result, Sample
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.phase.classifiers import Classifier, Recurrent
from gait_perception.methods.body.phase.declaration import PHASE, ExoParameters
from gait_perception.methods.body.phase.features import MODEL, PERIOD_S, layout_of
from gait_perception.methods.body.phase.fixed_sets import SENSOR_SETS, FixedRecurrent, SensorSet
from gait_perception.methods.body.phase.judge import PATIENT_FRAMES, Judge
from gait_perception.methods.body.phase.paper import Paper
from gait_perception.runtime.models import Model, Models
from gait_perception.signals.segments import SENSORS, Frame, Segments


def judge_of(model: Model, method: str, sensors: SensorSet | None = None) -> Judge:
    """The judge for a model of one fixed sensor set, or with None of any sensors."""
    classifier: Classifier
    if method != "default":
        classifier = Paper(model, feedback=method == "narx")
    else:
        classifier = Recurrent(model) if sensors is None else FixedRecurrent(model, sensors)
    return Judge(classifier, float(model.settings.get("sharpness", 1.0)), method == "default")


def _judges(
    method: str, sets: Sequence[SensorSet], models: Models
) -> Mapping[SensorSet | None, Judge]:
    """In order of preference: a user's model for a fixed set leads, unless they have a newer."""
    names: dict[SensorSet | None, str] = {sensors: sensors.model_name(method) for sensors in sets}
    if method == "default":
        newer = models.find(MODEL) != Models().find(MODEL)
        names = {key: name for key, name in names.items() if models.find(name) and not newer}
        names[None] = MODEL
    return {key: judge_of(models.load(name, None), method, key) for key, name in names.items()}


class ExoEstimator(Estimator):
    """The `exo` node."""

    def __init__(self, parameters: ExoParameters, models: Models) -> None:
        self._parameters = parameters
        sets = [sensors for sensors in SENSOR_SETS if parameters.sensors in ("auto", sensors.name)]
        self._judges = _judges(parameters.method, sets, models)
        everything = parameters.sensors == "auto" and None in self._judges
        self._read = [
            name for name in SENSORS if everything or any(name in s.sensors for s in sets)
        ]
        self._segments = Segments(PERIOD_S, self._read)
        self.reset()

    def reset(self) -> None:
        self._segments.reset()
        self._alive: frozenset[str] = frozenset()
        self._layout = layout_of(self._alive)
        self._judge = next(iter(self._judges.values()))
        self._ever = self._alive
        self._blind_frames = 0
        self.problem = self._lack = ""

    def retune(self, parameters: ExoParameters) -> bool:
        same = (
            replace(parameters, min_confidence=self._parameters.min_confidence) == self._parameters
        )
        if same:
            self._parameters = parameters
        return same

    def update(self, name: str, sample: Sample) -> list[Result]:
        events: list[Result] = []
        newest: Sequence[Result] = ()
        # Sensors slower than the grid complete several frames at once: only the last is news.
        for frame in self._segments.update(name, sample):
            results = self._step(frame)
            events += results[:-1]
            newest = results[-1:]
        return [*events, *newest]

    def afterwards(self) -> list[Result]:
        return self._judge.review()

    def _step(self, frame: Frame) -> list[Result]:
        if frame.alive != self._alive:
            self._choose(frame.alive)
        if not frame.continues:
            self._judge.reset()
        legs = self._layout.legs
        if any(legs):
            results = self._judge.judge(frame, self._layout, self._parameters.min_confidence)
        else:
            results = [PHASE.unknown(frame.stamp)]
        self._blind_frames = self._blind_frames + 1 if self._lack else 0
        self.problem = self._judge.fault or (
            self._lack if self._blind_frames > PATIENT_FRAMES else ""
        )
        return results

    def _choose(self, alive: frozenset[str]) -> None:
        """Take the first judge that can answer for the most legs."""
        layouts = {key: layout_of(key.whole_legs(alive) if key else alive) for key in self._judges}
        chosen = max(layouts, key=lambda key: sum(layouts[key].legs))
        judge, layout = self._judges[chosen], layouts[chosen]
        changes = judge is not self._judge or (chosen is not None and layout is not self._layout)
        if changes or not any(layout.legs):
            judge.reset()
        self._alive, self._judge, self._layout = alive, judge, layout
        self._ever |= alive
        self._lack = self._lacking()

    def _lacking(self) -> str:
        """Why a leg has no phase. A device for one leg is no problem; a leg that was lost is."""
        legs = self._layout.legs
        if all(legs):
            return ""
        if sets := [key for key in self._judges if key and None not in self._judges]:
            nearest = max(sets, key=lambda sensors: len(sensors.sensors & self._alive))
            return f"no phase for a leg without {', '.join(sorted(nearest.sensors - self._alive))}"
        blind = [side for side, seen in zip(SIDES, legs, strict=True) if not seen]
        if lost := [name for name in sorted(self._ever) if any(side in name for side in blind)]:
            return f"no phase for a leg without {' or '.join(lost)}"
        wanted = ", ".join(name for name in self._read if name != "imu/trunk")
        return "" if any(legs) else f"no phase without a sensor on a leg: any of {wanted}"
