"""Running an exported ONNX decoder with onnxruntime."""

import hashlib
import json
import os
import re
from collections.abc import Sequence

import numpy as np

from browline_device.decision import UNUSED
from browline_device.reasons import FIRST_SITE
from browline_export.model.layout import OnnxLayout
from browline_export.model.ops import Array
from browline_export.model.reference import Outcomes, pack_reasons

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
        sites = json.loads(metadata.get("sites", "{}"))  # which the files of earlier releases lack
        self._rulings = {}  # their parts of the state, by stream
        for guard in self.layout.guards:
            if guard.sites:
                start = sites[self.layout.streams[guard.stream].kind]["start"]
                self._rulings[guard.stream] = slice(start - FIRST_SITE, start + guard.sites)

    def ruling(self, state: Array, stream: int) -> Array:
        """Of the run that gave that state; zeros if the stream was absent. `reasons` names the columns."""
        return state[self._rulings[stream]].astype(np.int64)

    def run(self, counts: Sequence[Array | None], state: Array) -> tuple[Array, int, int, Array]:
        """Probabilities, the head, the reasons and the next state, after each stream's further samples.

        `counts` has (samples, channels), or None, for each stream.
        """
        inputs = {"state": state}
        for stream, samples in zip(self.layout.streams, counts, strict=True):
            nothing = np.zeros((0, stream.channels))
            inputs[stream.kind] = (nothing if samples is None else samples).astype(np.int32)
        probabilities, head, reasons, state = self._session.run(None, inputs)
        return probabilities, int(head), int(pack_reasons(reasons)), state

    def decide_at(self, counts: Sequence[Array | None], hops: Array) -> Outcomes:
        """`hops` is (decisions, streams), and must not go back. The graph gives no scores."""
        heads = np.full(len(hops), UNUSED)
        reasons = np.zeros(len(hops), int)
        probabilities = np.zeros((len(hops), len(self.layout.classes)))
        left_out = {
            guard.stream: np.zeros((len(hops), guard.sites), np.int64)
            for guard in self.layout.guards
            if guard.sites
        }
        state = self.at_rest
        starts = np.zeros(len(counts), int)
        for row, stops in enumerate(hops * [stream.hop_samples for stream in self.layout.streams]):
            further = [
                None if samples is None else samples[start:stop]
                for samples, start, stop in zip(counts, starts, stops, strict=True)
            ]
            probabilities[row], heads[row], reasons[row], state = self.run(further, state)
            for stream, by_site in left_out.items():
                by_site[row] = self.ruling(state, stream)[FIRST_SITE:]
            starts = stops
        known = heads != UNUSED
        return Outcomes(
            hops=hops,
            heads=heads,
            labels=np.where(known, probabilities.argmax(axis=1), UNUSED),
            reasons=reasons,
            scores=np.zeros_like(probabilities),
            probabilities=np.where(known[:, None], probabilities, 0.0),
            left_out=np.hstack(list(left_out.values())) if left_out else None,
        )
