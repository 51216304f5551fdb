"""What replay, training and evaluation need from a recording, be it a file or a simulation."""

from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

from gait_perception.core.samples import Received
from gait_perception.signals.series import Series


class Source(Protocol):
    """Sensor samples in order of arrival, and the ground truth kept apart from them."""

    @property
    def topics(self) -> frozenset[str]:
        """The sensor topics that it holds: keys of `topics.INPUT_OF`."""

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these sensor topics, or all, from the start, in constant memory."""

    def truth(self) -> dict[str, Series]:
        """The ground truth that there is, by topic without `truth/`.

        `gait_phase` has `left/phase` and `right/phase`; `locomotion_mode` has `mode` and
        `direction`; `terrain` and `joint_angles` have some of their topic's fields; `skeleton` has
        `JOINT/x`, `JOINT/y` and `JOINT/z` for all 15 joints in order. A code that is not labelled
        is 0, and any other missing number is NaN.
        """


class Recording(Source, Protocol):
    """A source with a name and a subject."""

    @property
    def name(self) -> str:
        """The file's name without its suffixes."""

    @property
    def subject(self) -> str:
        """Who was recorded."""


def named(recordings: Sequence[Recording]) -> str:
    """Some recordings, to lead an error message."""
    more = f" and {len(recordings) - 1} more" if len(recordings) > 1 else ""
    return recordings[0].name + more
