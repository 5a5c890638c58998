"""Publishing decisions to Lab Streaming Layer."""

import os
import tempfile
from pathlib import Path
from typing import Any

from browline.pipeline.decisions import Decision
from browline_export.errors import BrowlineError

THIS_MACHINE_ONLY = """[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[ports]
IPv6 = disable
[log]
level = -2
"""


class Publisher:
    """A stream of each class's probability, NaN for "unknown".

    LSL announces itself to the whole network by default. Unless LSLAPICFG names the user's own settings, this
    stream can be found from this machine alone.
    """

    def __init__(self, name: str) -> None:
        if "LSLAPICFG" not in os.environ:
            self._settings = tempfile.TemporaryDirectory()
            os.environ["LSLAPICFG"] = str(Path(self._settings.name, "lsl_api.cfg"))
            Path(os.environ["LSLAPICFG"]).write_text(THIS_MACHINE_ONLY)
        elif not Path(os.environ["LSLAPICFG"]).is_file():
            raise BrowlineError(
                f"LSLAPICFG names {os.environ['LSLAPICFG']}, which is no file. Correct or unset it."
            )
        try:
            import pylsl  # late, since it is optional
        except (ImportError, RuntimeError) as error:
            raise BrowlineError(
                "--lsl needs pylsl and its library. Install them with `pip install pylsl`."
            ) from error
        self._lsl = pylsl
        self._name = name
        self._classes: list[str] = []
        self._outlet: Any = None

    def publish(self, decision: Decision) -> None:
        if list(decision.probabilities) != self._classes:
            self._classes = list(decision.probabilities)
            info = self._lsl.StreamInfo(
                name=self._name,
                type="MentalState",
                channel_count=len(self._classes),
                nominal_srate=self._lsl.IRREGULAR_RATE,
                channel_format="float32",
                source_id=f"browline-{self._name}",
            )
            info.set_channel_labels(self._classes)
            self._outlet = self._lsl.StreamOutlet(info)
        self._outlet.push_sample(
            [share if decision.source else float("nan") for share in decision.probabilities.values()]
        )
