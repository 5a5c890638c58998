"""A trained model, and its file: JSON with a version and a checksum (docs/formats.md)."""

import base64
import hashlib
import json
import typing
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
_OPS = {op.__name__: op for op in typing.get_args(ops.Op)}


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

    def save(self, path: str | Path) -> None:
        """Write the model file, atomically."""
        body = json.loads(json.dumps(_to_json(self), default=np.ndarray.tolist, allow_nan=False))
        document = {"format": FORMAT, "version": VERSION, "sha256": _checksum(body), "model": body}
        write_atomically(Path(path), json.dumps(document).encode() + b"\n")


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
    return {} if op == ops.HopSums() else asdict(op)


def _to_json(model: Model) -> dict[str, Any]:
    program = asdict(model.program)
    program["nodes"] = [
        {"op": type(node.op).__name__, "sources": node.sources, **_settings(node.op)}
        for node in model.program.nodes
    ]
    steps = [np.diff(counts, axis=0, prepend=0).astype("<i4") for counts in model.probe]
    return {
        "classes": model.classes,
        "training": model.training,
        "program": program,
        "peaks": model.peaks,
        "probe": [base64.b64encode(zlib.compress(each.tobytes())).decode() for each in steps],
    }


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}


def _node_from_json(fields: dict[str, Any], path: str | Path) -> Node:
    name, sources = fields.pop("op"), fields.pop("sources")
    if name not in _OPS:
        raise BrowlineError(f"{path}: the operation {name} is unknown to this release. Upgrade Browline.")
    arguments = {key: np.array(value) if isinstance(value, list) else value for key, value in fields.items()}
    return Node(_OPS[name](**arguments), tuple(sources))


def _from_json(body: dict[str, Any], path: str | Path) -> Model:
    fields = body["program"]
    streams = tuple(
        Stream(**_with_tuples(each | {"optics": each["optics"] and Optics(**_with_tuples(each["optics"]))}))
        for each in fields["streams"]
    )
    program = Program(
        streams,
        tuple(_node_from_json(each, path) for each in fields["nodes"]),
        tuple(Guard(**_with_tuples(each)) for each in fields["guards"]),
        tuple(Head(**_with_tuples(each)) for each in fields["heads"]),
        fields["window_seconds"],
        fields["step_seconds"],
    )
    if {program.shapes[head.scores].width for head in program.heads} != {len(body["classes"])}:
        raise ValueError("heads and classes differ")
    probe = tuple(
        np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4")
        .reshape(-1, len(each.channels))
        .cumsum(0)
        for text, each in zip(body["probe"], streams, strict=True)
    )
    return Model(tuple(body["classes"]), body["training"], program, tuple(body["peaks"]), probe)
