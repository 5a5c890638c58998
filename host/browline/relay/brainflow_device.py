"""Devices that BrainFlow reads: a few by name, and any by its board's id."""

import math
import re
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from browline.recordings import athena
from browline.recordings.contents import numbered
from browline.recordings.montage import electrode_name
from browline.support.typed_files import suggestion
from browline_export.errors import BrowlineError

from .offer import Offer, PacketCounter, find_pairs
from .receiver import Chunk, Receiver

# Each one's board by this computer's own Bluetooth, and by a dongle on a serial port.
NAMED_BOARDS = {"athena": (67, 67), "muse2": (38, 22), "ganglion": (46, 1), "unicorn": (8, 8)}
_ATHENA = 67
_PLAYBACK = -3
_MUSES = (21, 22, 38, 39, 41, 42)  # before the Athena
_PRESETS = {"eeg": 0, "nirs": 2}
_FILES = ("file", "file_aux", "file_anc")

# By board: after how many steps its packet counter wraps, and the samples of a step.
_COUNTERS = {
    -1: (256, 1.0),  # synthetic
    0: (256, 1.0),  # Cyton
    2: (256, 0.5),  # Cyton with Daisy
    1: (100, 2.0),  # Ganglion
    46: (100, 2.0),
    8: (2**32, 1.0),  # Unicorn
} | dict.fromkeys(_MUSES, (2**16, 12.0))
# By board, in uV: just inside the converter's range.
_RAILS = {0: 187_300, 2: 187_300, 8: 749_000, _ATHENA: 724.9} | dict.fromkeys(_MUSES, 999.5)
_FIXED_ELECTRODES = (8, _ATHENA, *_MUSES)  # on other boards, BrainFlow's names are only a convention
_ATHENA_FULL_LIGHT = 2**20 - 1
# How many optical values each of the Athena's presets sends. The others send none.
_ATHENA_OPTICS = {
    "p1041": 16,
    "p1042": 16,
    "p1034": 8,
    "p1043": 8,
    "p1044": 8,
    "p1035": 4,
    "p1045": 4,
    "p1046": 4,
}
_ATHENA_DEFAULT_PRESET = "p1041"

_REMEDIES = {
    "INVALID_ARGUMENTS_ERROR": "Check its settings: a dongle needs serial_port=PORT, and playback its files.",
    "UNABLE_TO_OPEN_PORT_ERROR": "Check that Bluetooth is on, or the dongle's serial_port, and that no other "
    "program uses it.",
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow's list of supported boards has each one's id and systems.",
}
_USUAL_REMEDY = "Check that it is on, near and not connected elsewhere, and that Bluetooth works here."


class _BoardReceiver(Receiver):
    def __init__(self, name: str, library: Any, board: Any, rows: Mapping[str, Mapping[str, Any]]) -> None:
        """`rows` has BrainFlow's description of each modality's table."""
        super().__init__(name, list(rows))
        self.errors = (library.BrainFlowError,)
        self._board = board
        self._rows = rows

    def _begin(self) -> None:
        if self._board.board_id == _PLAYBACK:
            # The file's own stamps show its losses. New ones would show this computer's pauses.
            self._board.config_board("old_timestamps")
        self._board.start_stream()

    def _poll(self) -> bool:
        has_come = False
        for kind, rows in self._rows.items():
            table = self._board.get_board_data(preset=_PRESETS[kind]).T
            if not len(table):
                continue
            has_come = True
            stamps = table[:, rows["timestamp_channel"]]
            self.chunks[kind].append(Chunk(table, stamps, age=time.time() - stamps[-1]))
        return has_come

    def _disconnect(self) -> None:
        with suppress(*self.errors):
            self._board.release_session()

    def _reconnect(self) -> bool:
        self._board.prepare_session()
        return True


def open_board(name: str, settings: Mapping[str, str]) -> list[Offer]:
    """Connects to it. `settings` are BrainFlow's input parameters. A `file` is played back instead."""
    library = _load_library()
    parameters = _parameters(library, name, settings)
    board_id = NAMED_BOARDS[name][bool(parameters.serial_port)] if name in NAMED_BOARDS else int(name)
    if board_id != _PLAYBACK and any(getattr(parameters, key) for key in _FILES):
        parameters.master_board, board_id = board_id, _PLAYBACK
    try:
        board = library.BoardShim(board_id, parameters)
        described = board.get_board_id()  # that of the master, for playback and streaming
        rows = {"eeg": board.get_board_descr(described)}
        if not rows["eeg"].get("eeg_channels"):
            raise BrowlineError(f"--device {name} is BrainFlow's {rows['eeg']['name']}, which has no EEG.")
        optical_values = _athena_optics(parameters.other_info) if described == _ATHENA else 0
        if optical_values and (board_id != _PLAYBACK or parameters.file_anc):
            rows["nirs"] = board.get_board_descr(described, _PRESETS["nirs"])
        board.prepare_session()
    except library.BrainFlowError as error:
        code = library.BrainFlowExitCodes(error.exit_code).name
        raise BrowlineError(
            f"--device {name}: BrainFlow cannot open it ({code}). {_REMEDIES.get(code, _USUAL_REMEDY)}"
        ) from error
    device = next((known for known, ids in NAMED_BOARDS.items() if described in ids), str(described))
    receiver = _BoardReceiver(f"the device {device}", library, board, rows)
    offers = [_eeg_offer(device, described, receiver, rows["eeg"])]
    if "nirs" in rows:
        offers.append(_optics_offer(device, receiver, rows["nirs"], optical_values))
    return offers


def _load_library() -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # of its own use of pkg_resources
            import brainflow  # late, since it is optional

            brainflow.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        raise BrowlineError(
            'This --device needs BrainFlow. In the clone of Browline, run `pip install ".[brainflow]"`.'
        ) from error
    return brainflow


def _parameters(library: Any, name: str, settings: Mapping[str, str]) -> Any:
    parameters = library.BrainFlowInputParams()
    known = vars(parameters)
    for key, value in settings.items():
        if key not in known:
            raise BrowlineError(f"--device {name} has no setting {key!r}. {suggestion(key, known)}")
        is_number = isinstance(known[key], int)
        if is_number and not re.fullmatch(r"-?\d{1,9}", value):
            raise BrowlineError(f"--device {name} has {key}={value}; give a whole number.")
        setattr(parameters, key, int(value) if is_number else value)
    return parameters


def _athena_optics(other_info: str) -> int:
    preset = re.search(r"\bp\d+", other_info.lower())
    return _ATHENA_OPTICS.get(preset[0] if preset else _ATHENA_DEFAULT_PRESET, 0)


def _eeg_offer(device: str, board_id: int, receiver: Receiver, rows: Mapping[str, Any]) -> Offer:
    columns = rows["eeg_channels"]
    names = [electrode_name(name) for name in rows.get("eeg_names", "").split(",")]
    if not all(names) or len(set(names)) != len(columns):
        names = numbered(len(columns))
    rail = _RAILS.get(board_id, math.inf)
    counter = _COUNTERS.get(board_id)
    return Offer(
        device=device,
        receiver=receiver,
        kind="eeg",
        rate=rows["sampling_rate"],
        sites={name: [column] for name, column in zip(names, columns, strict=True)},
        rails=(-rail, rail),
        is_named=board_id in _FIXED_ELECTRODES,
        counter=PacketCounter(rows["package_num_channel"], *counter) if counter else None,
    )


def _optics_offer(device: str, receiver: Receiver, rows: Mapping[str, Any], values: int) -> Offer:
    series = dict(zip(athena.series_names(values), rows["optical_channels"], strict=False))
    pairs = find_pairs(series, athena.optode_ends(), receiver.name)
    return Offer(
        device=device,
        receiver=receiver,
        kind="nirs",
        rate=rows["sampling_rate"],
        sites=pairs.sites,
        quantity=pairs.quantity,
        rails=(0, _ATHENA_FULL_LIGHT),
        optodes=pairs.optodes,
        assumed=[athena.ASSUMED],
    )
