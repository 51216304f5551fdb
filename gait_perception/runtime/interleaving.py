"""A recurrent model whose hidden states take the frames in turn.

Each frame is answered at once, while one state steps at a fraction of the rate: it reaches further
back, and trains in less time.
"""

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.runtime.inference import Model, StatefulModel


class InterleavedModel:
    """Runs a model that has the settings `window` and `interleave`, and the input `rows`."""

    def __init__(self, model: Model) -> None:
        self.window: int = model.settings["window"]
        """How many rows it takes for each frame."""
        self._states = [StatefulModel(model) for _ in range(model.settings["interleave"])]
        self._turn = 0

    def reset(self) -> None:
        """Forget the past."""
        self._turn = 0
        for state in self._states:
            state.reset()

    def classify(self, windows: Array) -> dict[str, Array]:
        """The named outputs for the next (frames, `window` or more, columns)."""
        windows, first, count = windows[:, -self.window :], self._turn, len(self._states)
        self._turn = (first + len(windows)) % count
        if len(windows) == 1:
            return self._states[first].run(rows=windows)
        outputs: dict[str, Array] = {}
        for start in range(min(count, len(windows))):
            state = self._states[(first + start) % count]
            for name, values in state.run(rows=windows[start::count]).items():
                if not start:
                    outputs[name] = np.empty((len(windows), *values.shape[1:]), values.dtype)
                outputs[name][start::count] = values
        return outputs
