"""Running an ONNX model: its header and checksum, and the hidden state of a recurrent one."""

import copy
import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array, Sample

FORMAT_VERSION = 2
METADATA_KEY = "gait_perception"
"""The ONNX metadata entry that holds, as JSON, `format`, `features` and `settings`."""
STATE = "state"
"""An input whose name begins so is a hidden state, fed by the output `next_` + its name."""
_CHECKSUM_ENTRY = b"\x72\x11\x0a\x05crc32\x12\x08"
"""Protobuf for the start of one more metadata entry, `crc32`, whose value is eight bytes."""


def with_checksum(content: bytes) -> bytes:
    """A serialised ONNX model, ending in the CRC-32 of every byte before it."""
    content += _CHECKSUM_ENTRY
    return content + b"%08x" % zlib.crc32(content)


class Runner(Protocol):
    """Takes one block of time steps after another."""

    def run(self, **inputs: Array) -> dict[str, Array]:
        """The named outputs for the next block. Time is the first axis, of any length."""

    def reset(self) -> None:
        """Clear the hidden state."""


class Model:
    """An ONNX graph on one thread, with the feature names and settings it was saved with."""

    def __init__(self, content: bytes, origin: str) -> None:
        """Open a serialised model. `origin` names it in errors."""
        damaged = InputError(
            f"{origin}: corrupt (wrong checksum); copy it again, or train it again"
        )
        body, marker, _ = content.rpartition(_CHECKSUM_ENTRY)
        if marker and with_checksum(body) != content:
            raise damaged
        self.session = _open_session(content, origin)
        try:
            header = json.loads(self.session.get_modelmeta().custom_metadata_map[METADATA_KEY])
            self.format: int = header["format"]
            if self.format > FORMAT_VERSION:
                raise InputError(
                    f"{origin}: model format {self.format} is newer than this release reads "
                    f"({FORMAT_VERSION}); upgrade gait_perception"
                )
            self.features: tuple[str, ...] = tuple(header["features"])
            self.settings: dict[str, Any] = dict(header["settings"])
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{origin}: not a model from `gait-perception train`") from None
        if self.format != 1 and not marker:
            raise damaged
        self.origin = origin
        self.inputs = [end.name for end in self.session.get_inputs()]
        self.outputs = [output.name for output in self.session.get_outputs()]
        self.adapter: Callable[[], Runner] | None = None
        """Makes what runs in place of the bare graph, for a model of an older format."""

    def adapted(
        self,
        adapter: Callable[["Model"], Runner],
        features: Sequence[str] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> "Model":
        """A copy that `StatefulModel` runs as `adapter(self)`, with these features and settings."""
        model = copy.copy(self)
        model.adapter = lambda: adapter(self)
        model.features = self.features if features is None else tuple(features)
        model.settings = {**self.settings, **(settings or {})}
        return model


def _open_session(content: bytes, origin: str) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    except Exception:  # onnxruntime's errors share no narrower base class
        raise InputError(f"{origin}: corrupt, or not an ONNX model; train it again") from None


class StatefulModel:
    """Runs a model on one block of time steps after another, and keeps its hidden state.

    `run(**inputs)` gives the named outputs, as new arrays, and `reset()` clears the state. Any
    number of these may share one `Model`. A model without a hidden state runs in the same way.
    """

    def __init__(self, model: Model) -> None:
        runner = model.adapter() if model.adapter else GraphRunner(model)
        self.run, self.reset = runner.run, runner.reset
        self.hear: Callable[[Sample], None] = getattr(runner, "hear", lambda _: None)
        """Takes each sample of the node, for an adapter that derives inputs of its own."""


class GraphRunner:
    """A `Runner` of the bare graph. `batch` sizes any axis of a state that is left open."""

    def __init__(self, model: Model, batch: int = 1) -> None:
        self._session = model.session
        self._states = {
            end.name: np.zeros([n if isinstance(n, int) else batch for n in end.shape], np.float32)
            for end in model.session.get_inputs()
            if end.name.startswith(STATE)
        }
        self._outputs = model.outputs
        self._step: _BoundStep | None = None

    def reset(self) -> None:
        for state in self._states.values():
            state.fill(0)

    def run(self, **inputs: Array) -> dict[str, Array]:
        if self._step is not None and self._step.take(inputs):
            return self._step.run()
        feed = {name: np.asarray(value, np.float32) for name, value in inputs.items()}
        results = self._session.run(self._outputs, feed | self._states)
        outputs = dict(zip(self._outputs, results, strict=True))
        for name, state in self._states.items():
            state[...] = outputs.pop(f"next_{name}")
        if self._step is None and all(len(value) == 1 for value in feed.values()):
            self._step = _BoundStep(self._session, feed, self._states, outputs)
        return outputs


class _BoundStep:
    """A single time step on buffers that are bound once, which takes a quarter off its cost."""

    def __init__(
        self,
        session: Any,
        inputs: dict[str, Array],
        states: dict[str, Array],
        outputs: dict[str, Array],
    ) -> None:
        self._session, self._binding = session, session.io_binding()
        self._inputs = {name: value.copy() for name, value in inputs.items()}
        self._outputs = {name: value.copy() for name, value in outputs.items()}
        next_states = {f"next_{name}": state.copy() for name, state in states.items()}
        self._carried = list(zip(states.values(), next_states.values(), strict=True))
        for bind, buffers in (
            (self._binding.bind_input, self._inputs | states),
            (self._binding.bind_output, self._outputs | next_states),
        ):
            for name, buffer in buffers.items():
                bind(name, "cpu", 0, buffer.dtype, buffer.shape, buffer.ctypes.data)

    def take(self, inputs: dict[str, Array]) -> bool:
        """Copy the inputs to the buffers; false if they have other shapes."""
        for name, buffer in self._inputs.items():
            value = inputs[name]
            if value.shape != buffer.shape:
                return False
            buffer[...] = value
        return True

    def run(self) -> dict[str, Array]:
        self._session.run_with_iobinding(self._binding)
        for state, next_state in self._carried:
            state[...] = next_state
        return {name: buffer.copy() for name, buffer in self._outputs.items()}
