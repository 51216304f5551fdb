"""A bag's raw messages as batches, with no Python object for a body sensor's usual message."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import itemgetter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gait_perception.core.blocks import BODY_TOPICS
from gait_perception.core.samples import Array, Received, Sample, Unreadable
from gait_perception.messages.layouts import layout_of
from gait_perception.recordings.deserialising import deserialiser
from gait_perception.recordings.storage.base import Channel, Messages
from gait_perception.recordings.stretches import BATCH_BYTES, BATCH_SAMPLES, Batch, Part, parted

Reader = Callable[[bytes], Sample]

_MOST_LAYOUTS = 8
"""Tried for a channel in a batch. The messages that fit none are read one by one."""


def read_batches(groups: Iterable[Messages], channels: Mapping[int, Channel]) -> Iterator[Batch]:
    """The samples in a file's groups of messages, which are all of these channels."""
    readers = {key: deserialiser(*channel) for key, channel in channels.items()}
    gathered: list[Messages] = []
    count = size = 0
    for group in groups:
        gathered.append(group)
        count, size = count + len(group.arrival), size + len(group.data)
        if count >= BATCH_SAMPLES or size >= BATCH_BYTES:
            yield _batch(Messages.joined(gathered), channels, readers)
            gathered, count, size = [], 0, 0
    if count:
        yield _batch(Messages.joined(gathered), channels, readers)


def _batch(
    messages: Messages, channels: Mapping[int, Channel], readers: Mapping[int, Reader]
) -> Batch:
    whole, fraction = np.divmod(messages.arrival, 1_000_000_000)
    # A float cannot hold the nanoseconds since 1970.
    arrival = np.where(messages.arrival >> 53, whole + fraction / 1e9, messages.arrival / 1e9)

    def singly(mask: Array) -> Iterator[tuple[int, Received]]:
        places = np.flatnonzero(mask)
        for place, (_, key, data) in zip(
            places.tolist(), messages.take(places).each(), strict=True
        ):
            yield place, Received(channels[key].topic, readers[key](data), arrival.item(place))

    body = [key for key, channel in channels.items() if channel.topic in BODY_TOPICS]
    parts = [
        part for key in body for part in _by_layout(messages, key, channels[key], readers[key])
    ]
    of_body = np.isin(messages.channel, body)
    unusual = of_body.copy()
    for part in parts:
        unusual[part.places] = False
    more, unreadable = parted(singly(unusual))
    # Images are decoded only as they are asked for.
    others = heapq.merge(singly(~of_body), unreadable, key=itemgetter(0))
    return Batch(arrival, parts + more, others)


def _by_layout(messages: Messages, key: int, channel: Channel, read: Reader) -> Iterator[Part]:
    """A part for each of a channel's first few layouts."""
    octets, sizes = np.frombuffer(messages.data, np.uint8), messages.end - messages.start
    left = np.flatnonzero(messages.channel == key)
    for _ in range(_MOST_LAYOUTS):
        if not len(left):
            return
        first = messages.data[messages.start[left[0]] : messages.end[left[0]]]
        readable = not isinstance(read(first), Unreadable)
        if not (readable and (layout := layout_of(first, *channel[1:]))):
            left = left[1:]
            continue
        places = left[sizes[left] == len(first)]
        rows = sliding_window_view(octets, len(first))[messages.start[places]]
        if not (alike := layout.shared_by(rows)).all():
            places, rows = places[alike], rows[alike]
        yield Part(channel.topic, places, *layout.read(rows), layout.columns)
        left = np.setdiff1d(left, places, assume_unique=True)
