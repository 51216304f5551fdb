"""Applying a trained correction, to the tracker that it was made for and to no other."""

import math

import numpy as np

from gait_perception.anatomy.descriptors import DESCRIPTORS
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.methods.skeleton.declaration import SkeletonParameters
from gait_perception.methods.skeleton.history import HISTORY_FEATURES, History
from gait_perception.methods.skeleton.reader import Reading
from gait_perception.methods.skeleton.smoothing import WINDOW_FEATURES, Window
from gait_perception.runtime.models import Model, Models, StatefulModel

ANGLE_MODEL, DESCRIPTOR_MODEL = "angles", "descriptors"
_LIKELIEST_TRACKER = "kinect_v2"
"""With `tracker: auto`, this one's bundled model applies if the skeleton has its signature."""
_LAPSE_S = 3.0
"""A user's model stays on for so long after the signature was seen: poor trackers lose theirs."""
FAR_AWAY = 100.0


def model_input(features: Array) -> Array:
    """Features as a model takes them: a missing one lies far outside any training range."""
    return np.fmin(features, FAR_AWAY).astype(np.float32)


class Correction:
    """A model that gives each signal's error, and a weight that is 0 outside its training range."""

    def __init__(self, model: Model, tracker: str, signals: int, bundled: bool = False) -> None:
        """`tracker` is the one in use. Raises InputError if the model is another's."""
        takes_history = model.features == HISTORY_FEATURES
        try:
            made_for, self.saw_walking = model.settings["tracker"], model.settings["walking"]
            self._low, self._high = np.reshape(model.settings["proportions"], (2, 3)).tolist()
            self.lag_shares = np.reshape(model.settings["lag_shares"], signals)
            """How much of the causal filter's lag to take back from each signal."""
            self._frame_s = float(model.settings["frame_s"]) if takes_history else 0.0
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{model.origin}: lacks its settings; train it again") from None
        if "auto" not in (tracker, made_for) and tracker != made_for:
            raise InputError(
                f"{model.origin}: corrects the tracker {made_for}, but the parameter tracker is "
                f"{tracker}; train a model for this one"
            )
        self._network, self._origin = StatefulModel(model), model.origin
        self._made_for = made_for
        self._bundled = bundled
        self._matched = -math.inf
        self.problem = ""

    def features(self, cutoff_hz: float) -> History | Window:
        """What makes an angle model's features from successive frames, with no past yet."""
        return History(self._frame_s) if self._frame_s else Window(cutoff_hz)

    def estimate(self, features: Array, reading: Reading) -> tuple[Array, Array] | None:
        """What to add to each signal, and its weight; None where the model does not apply."""
        share = 1.0 if self.saw_walking else 1.0 - reading.walking
        named = "auto" not in (reading.tracker, self._made_for)
        if named and reading.tracker != self._made_for:
            reason = f"it corrects the tracker {self._made_for}, and this is {reading.tracker}"
        elif not named and not self._has_signature(reading):
            reason = (
                "this skeleton is not built like those of its tracker; if it is the same, set the "
                "parameter tracker here and in training"
            )
        elif not share:
            reason = "nobody walked in its training data"
        else:
            self.problem = ""
            outputs = self._network.run(x=model_input(features[None]))
            return outputs["errors"][0], share * outputs["weights"][0]
        self.problem = "" if self._bundled else f"{self._origin} is not applied: {reason}"
        return None

    def _has_signature(self, reading: Reading) -> bool:
        """The proportions of a skeleton with no trunk count as zero."""
        values = (0.0 if math.isnan(value) else value for value in reading.proportions)
        limits = zip(self._low, values, self._high, strict=True)
        if all(low <= value <= high for low, value, high in limits):
            self._matched = reading.posture.time
        return 0 <= reading.posture.time - self._matched <= (0 if self._bundled else _LAPSE_S)


def angle_correction(parameters: SkeletonParameters, models: Models) -> Correction | None:
    """The user's correction of the angles, or else the bundled one for the tracker, if any."""
    tracker = _LIKELIEST_TRACKER if parameters.tracker == "auto" else parameters.tracker
    for name in (ANGLE_MODEL, f"{ANGLE_MODEL}_{tracker}") if parameters.correct_angles else ():
        if models.find(name):
            model = models.load(name, None)
            if model.features not in (HISTORY_FEATURES, WINDOW_FEATURES):
                raise InputError(f"{model.origin}: not a correction of angles; train it again")
            return Correction(model, parameters.tracker, len(ANGLE_FIELDS), name != ANGLE_MODEL)
    return None


def descriptor_correction(parameters: SkeletonParameters, models: Models) -> Correction | None:
    """The user's correction of the descriptors, if any."""
    if parameters.correct_descriptors and models.find(DESCRIPTOR_MODEL):
        model = models.load(DESCRIPTOR_MODEL, DESCRIPTORS)
        return Correction(model, parameters.tracker, len(DESCRIPTORS))
    return None
