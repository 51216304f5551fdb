"""Which crutch a camera is on. Seen from the left crutch, the wearer's toes point to the left."""

from gait_perception.core.samples import Array
from gait_perception.core.topics import OPPOSITE
from gait_perception.methods.crutch.encoder import MEASURES

_FACING = MEASURES.index("far/facing")
_MOST_EVIDENCE, _DOUBT = 30.0, -0.5
"""In frames that show the toes plainly. A turn on the spot uses up far fewer."""


class SideCheck:
    """A cumulative sum of the direction in which the frame encoder sees the toes."""

    def __init__(self, side: str) -> None:
        self._sign = -1 if side == "left" else 1
        self._problem = (
            f"the toes point the wrong way for the {side} crutch: start this one with "
            f"side:={OPPOSITE[side]}, or stop its driver from mirroring the image"
        )
        self._evidence = 0.0

    def update(self, measures: Array) -> str:
        """Take a frame that shows the wearer's leg; return the problem, if there is one."""
        evidence = self._evidence + min(max(self._sign * measures.item(_FACING), -1.0), 1.0)
        self._evidence = min(max(evidence, -_MOST_EVIDENCE), _MOST_EVIDENCE)
        return self._problem if self._evidence < _DOUBT else ""
