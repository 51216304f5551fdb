"""Telling which blob is the far leg, which the nearer one, and which clutter."""

import math
from typing import NamedTuple

from gait_perception.methods.crutch.paper.blobs import Blobs
from gait_perception.runtime.models import Model, StatefulModel

LEGS_MODEL = "crutch_legs"
FAR, NEAR, CLUTTER = range(3)
_MEMORY_S = 0.15
_FOLLOWED_M = 0.12
_ONE_FOOT_M = 0.22
_LEAST_FAR = 0.15


class Choice(NamedTuple):
    """The legs among a frame's blobs, by index."""

    far: list[int]
    """Likeliest first; several when the nearer leg splits it; none if it is not in view."""
    near: int | None
    probability: float
    """That the first of `far` is the far leg."""


class LegFinder:
    """Classifies each blob by its shape and place, with the last frame's classes as a prior."""

    def __init__(self, model: Model) -> None:
        self._network = StatefulModel(model)
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._time = -math.inf
        self._past: list[tuple[tuple[float, float, float], list[float]]] = []

    def choose(self, time: float, blobs: Blobs) -> Choice:
        """The legs in the next frame."""
        count = len(blobs.ids)
        if not count:
            return Choice([], None, 0.0)
        probabilities = self._network.run(blobs=blobs.features)["probabilities"].tolist()
        kept = math.exp((self._time - time) / _MEMORY_S)
        beliefs = []
        for place, belief in zip(blobs.places, probabilities, strict=True):
            if self._past:
                gap, before = min((math.dist(place[:2], at[:2]), was) for at, was in self._past)
                trust = 0.9 * kept * math.exp(-((gap / _FOLLOWED_M) ** 2))
                odds = [
                    now * (trust * was + (1 - trust) / 3)
                    for now, was in zip(belief, before, strict=True)
                ]
                belief = [value / sum(odds) for value in odds]
            beliefs.append(belief)
        self._time, self._past = time, list(zip(blobs.places, beliefs, strict=True))
        ranked = sorted(range(count), key=lambda index: -beliefs[index][FAR])
        best = ranked[0]
        far = [best] if beliefs[best][FAR] > _LEAST_FAR else []
        far += [
            index
            for index in ranked[1:]
            if beliefs[index][FAR] > 0.7
            and math.dist(blobs.places[index][:2], blobs.places[best][:2]) < _ONE_FOOT_M
        ]
        near = next((i for i in range(count) if i not in far and beliefs[i][NEAR] > 0.5), None)
        return Choice(far, near, beliefs[best][FAR])
