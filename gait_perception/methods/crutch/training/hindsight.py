"""Labels for a crutch's walk, from a network that reads its frames forward and backward.

Once a foot has plainly landed, it is clear when that began. So these labels are better than the
live answers, and a personal model can learn from them.
"""

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.estimator import Declaration
from gait_perception.core.samples import Array
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.encoder import MEASURES
from gait_perception.methods.crutch.forecast import HORIZONS_S
from gait_perception.methods.crutch.training.tracks import Track, TrackBuilder
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import clean
from gait_perception.runtime.models import Models, StatefulModel
from gait_perception.settings.config import Config
from gait_perception.signals.series import Series

HINDSIGHT_MODEL = "crutch_hindsight"
OFFSETS_S = HORIZONS_S[:5]
"""The network gives the log-odds of stance at these times after each frame."""
_PERIOD_S = 0.01


def label(recording: Recording, camera: Declaration, config: Config) -> Series:
    """The far leg's `phase` at 100 Hz, whether or not a leg is in view."""
    parameters: CrutchParameters = config.parameters(camera)
    samples = (sample for _, sample in clean(recording, camera.inputs, config))
    nothing = Series.of([], ("phase",))
    track = TrackBuilder(parameters, Models(), paper=False).build(samples, nothing)
    if len(track.time) < 2:
        return nothing
    network = StatefulModel(Models().load(HINDSIGHT_MODEL, MEASURES))
    return phases_of(track, network.run(**track.inputs())["stance_log_odds"])


def phases_of(track: Track, log_odds: Array) -> Series:
    """From the network's outputs for each frame to the phase between the frames."""
    moments = track.time[:, None] + OFFSETS_S
    own = moments < np.append(track.time[1:], np.inf)[:, None]
    times = np.arange(track.time[0], track.time[-1], _PERIOD_S)
    stance = np.interp(times, moments[own], log_odds[own]) >= 0
    return Series(times, ("phase",), np.where(stance, Phase.STANCE, Phase.SWING)[:, None] * 1.0)
