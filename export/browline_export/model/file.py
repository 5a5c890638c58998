"""A trained model, and its file: JSON with a version and a checksum (docs/formats.md)."""

import base64
import hashlib
import json
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from browline_export.errors import BrowlineError
from browline_export.files import read_file, write_atomically

from . import ops
from .program import Guard, Head, Node, Optics, Program, Stream

FORMAT = "browline-model"
VERSION = 1
_FILE_START = json.dumps({"format": FORMAT}).encode()


@dataclass(frozen=True, eq=False)
class Model:
    """A decoder. `classes` and `training` (how it was made) are public; the rest is internal.

    `peaks` holds each node's largest value on the training data, and `probe` a short surrogate signal for
    each stream, so that export can scale and check the model without the recordings.
    """

    classes: tuple[str, ...]
    training: dict[str, Any]
    program: Program
    peaks: tuple[float, ...]
    probe: tuple[ops.Array, ...]
    prior: dict[str, Any] | None = None  # what it passes on to a new wearer; an older model has none

    def save(self, path: str | Path) -> None:
        """Write the model file, atomically."""
        body = json.loads(json.dumps(_to_json(self), default=np.ndarray.tolist, allow_nan=False))
        document = {"format": FORMAT, "version": VERSION, "sha256": _checksum(body), "model": body}
        write_atomically(Path(path), json.dumps(document).encode() + b"\n")


def is_model_file(path: Path) -> bool:
    """By its start, so a damaged one counts too."""
    try:
        with path.open("rb") as file:
            return FORMAT.encode() in file.read(64)
    except OSError:
        return False


def load_model(path: str | Path) -> Model:
    """Open a model file of this or any earlier version."""
    data = read_file(Path(path))
    damaged = BrowlineError(f"{path}: the model file is damaged or cut off. Copy it again, or train again.")
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        if FORMAT.encode() in data[:64] or (data and _FILE_START.startswith(data)):
            raise damaged from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise BrowlineError(f"{path}: not a Browline model. Give the file that `browline train -o` wrote.")
    if document.get("version") != VERSION:
        raise BrowlineError(
            f"{path}: model format {document.get('version')} is unknown to this release. Upgrade Browline."
        )
    if document.get("sha256") != _checksum(document.get("model")):
        raise damaged
    try:
        return _from_json(document["model"], path)
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error) as error:
        raise damaged from error


def _checksum(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _settings(op: ops.Op) -> dict[str, Any]:
    """Without a stride of 1, so that a release which knows no strides opens a model that needs none."""
    return {} if op == ops.HopSums() else vars(op)


def _to_json(model: Model) -> dict[str, Any]:
    program = asdict(model.program)
    program["nodes"] = [
        {"op": node.name, "sources": node.sources, **_settings(node.op)} for node in model.program.nodes
    ]
    return {
        "classes": model.classes,
        "training": model.training,
        "program": program,
        "peaks": model.peaks,
        "probe": [_probe_to_text(counts) for counts in model.probe],
        "prior": model.prior,
    }


def _probe_to_text(counts: ops.Array) -> str:
    """From (samples, channels). Its steps compress better than its values."""
    steps = np.diff(counts, axis=0, prepend=0).astype("<i4")
    return base64.b64encode(zlib.compress(steps.tobytes())).decode()


def _probe_from_text(text: str, channels: int) -> ops.Array:
    steps = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4")
    return steps.reshape(-1, channels).cumsum(axis=0)


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}


def _node_from_json(fields: dict[str, Any], path: str | Path) -> Node:
    name, sources = fields.pop("op"), fields.pop("sources")
    if name not in ops.BY_NAME:
        raise BrowlineError(f"{path}: the operation {name} is unknown to this release. Upgrade Browline.")
    arguments = {key: np.array(value) if isinstance(value, list) else value for key, value in fields.items()}
    return Node(ops.BY_NAME[name](**arguments), tuple(sources))


def _stream_from_json(fields: dict[str, Any]) -> Stream:
    optics = Optics(**_with_tuples(fields["optics"])) if fields["optics"] else None
    return Stream(**_with_tuples(fields | {"optics": optics}))


def _from_json(body: dict[str, Any], path: str | Path) -> Model:
    fields = body["program"]
    program = Program(
        streams=tuple(_stream_from_json(stream) for stream in fields["streams"]),
        nodes=tuple(_node_from_json(node, path) for node in fields["nodes"]),
        guards=tuple(Guard(**_with_tuples(guard)) for guard in fields["guards"]),
        heads=tuple(Head(**_with_tuples(head)) for head in fields["heads"]),
        window_seconds=fields["window_seconds"],
        step_seconds=fields["step_seconds"],
        delay_seconds=fields.get("delay_seconds", 0.0),
        steady=tuple(fields.get("steady", ())),
        is_narrow=fields.get("is_narrow", False),
    )
    if {program.shapes[head.scores].width for head in program.heads} != {len(body["classes"])}:
        raise ValueError("heads and classes differ")
    probes = zip(body["probe"], program.streams, strict=True)
    return Model(
        classes=tuple(body["classes"]),
        training=body["training"],
        program=program,
        peaks=tuple(body["peaks"]),
        probe=tuple(_probe_from_text(text, len(stream.channels)) for text, stream in probes),
        prior=body.get("prior"),
    )
