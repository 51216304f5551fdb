"""A recurrent model whose hidden states take the frames in turn.

Each frame is answered at once, while one state steps at a fraction of the rate: it reaches further
back, and trains in less time.
"""

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.runtime.inference import Model, StatefulModel


class InterleavedModel:
    """Runs a model that has the settings `window` and `interleave`, and the input `rows`.

    A model with the input `step` has outputs that are wanted only from the last of the states, and
    does not compute them for the others. They are NaN or empty for those frames.
    """

    def __init__(self, model: Model) -> None:
        self.window: int = model.settings["window"]
        """How many rows it takes for each frame."""
        self._states = [StatefulModel(model) for _ in range(model.settings["interleave"])]
        steps = "step" in model.inputs and not model.adapter
        self._flags = [
            {"step": np.array([state is self._states[-1]], np.float32)} if steps else {}
            for state in self._states
        ]
        self._turn = 0

    def reset(self) -> None:
        """Forget the past."""
        self._turn = 0
        for state in self._states:
            state.reset()

    def skip(self, frames: int) -> None:
        """Let so many frames pass unseen."""
        self._turn = (self._turn + frames) % len(self._states)

    def classify(self, windows: Array) -> dict[str, Array]:
        """The named outputs for the next (frames, `window` or more, columns)."""
        windows, first, count = windows[:, -self.window :], self._turn, len(self._states)
        self._turn = (first + len(windows)) % count
        if len(windows) == 1:
            return self._states[first].run(rows=windows, **self._flags[first])
        outputs: dict[str, Array] = {}
        for start in range(min(count, len(windows))):
            turn = (first + start) % count
            found = self._states[turn].run(rows=windows[start::count], **self._flags[turn])
            for name, values in ((name, values) for name, values in found.items() if len(values)):
                if name not in outputs:
                    outputs[name] = np.full((len(windows), *values.shape[1:]), np.nan, np.float32)
                outputs[name][start::count] = values
        return outputs
