"""Running an exported ONNX decoder with onnxruntime."""

import hashlib
import json
import os
import re
from collections.abc import Sequence

import numpy as np

from browline_device.decision import UNUSED
from browline_device.reasons import BITS_PER_STREAM
from browline_export.model.layout import OnnxLayout
from browline_export.model.ops import Array

VERSION = 1
BLANK_CHECKSUM = 64 * "0"
_CHECKSUM = re.compile(rb"(?<=browline_sha256\x12@)[0-9a-f]{64}")  # that metadata entry, in protobuf


def sealed(onnx_file: bytes) -> bytes:
    """The file with its checksum, which is that of the file with a blank one."""
    blank = _CHECKSUM.sub(BLANK_CHECKSUM.encode(), onnx_file)
    return _CHECKSUM.sub(hashlib.sha256(blank).hexdigest().encode(), blank)


def is_decoder(data: bytes) -> bool:
    return _CHECKSUM.search(data) is not None


class Session:
    """Raises ValueError unless the file is a whole decoder of a known version."""

    def __init__(self, onnx_file: bytes) -> None:
        if not is_decoder(onnx_file) or sealed(onnx_file) != onnx_file:
            raise ValueError("the ONNX file is damaged, or was changed after export")
        # Official builds report their use to Microsoft unless this is set before the import.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # the tensors are tiny, and idle threads spin
        self._session = onnxruntime.InferenceSession(onnx_file, options, ["CPUExecutionProvider"])
        metadata = self._session.get_modelmeta().custom_metadata_map
        if json.loads(metadata["browline_version"]) != VERSION:
            raise ValueError("the ONNX file is from a newer Browline")
        self.layout = OnnxLayout.from_json(json.loads(metadata["browline_layout"]))
        self.at_rest = np.zeros(json.loads(metadata["state_size"]))

    def run(self, counts: Sequence[Array | None], state: Array) -> tuple[Array, int, int, Array]:
        """Probabilities, the head, the reasons and the next state, after each stream's further samples."""
        inputs = {
            stream.kind: np.zeros((0, stream.channels), np.int32) if new is None else new.astype(np.int32)
            for stream, new in zip(self.layout.streams, counts, strict=True)
        }
        probabilities, head, reasons, state = self._session.run(None, inputs | {"state": state})
        return (
            probabilities,
            int(head),
            int((reasons << BITS_PER_STREAM * np.arange(len(counts))).sum()),
            state,
        )

    def decide_at(self, counts: Sequence[Array | None], hops: Array) -> tuple[Array, Array, Array]:
        """Heads, reasons and probabilities for each row of `hops`, which must not go back."""
        hop_samples = [stream.hop_samples for stream in self.layout.streams]
        heads, probabilities = np.full(len(hops), UNUSED), np.zeros((len(hops), len(self.layout.classes)))
        reasons, state, starts = np.zeros(len(hops), int), self.at_rest, np.zeros(len(counts), int)
        for row, stops in enumerate(hops * hop_samples):
            new = [
                None if each is None else each[a:b] for each, a, b in zip(counts, starts, stops, strict=True)
            ]
            probabilities[row], heads[row], reasons[row], state = self.run(new, state)
            starts = stops
        return heads, reasons, probabilities
