"""Loading pylsl, with its search for streams confined to this machine."""

import os
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from browline_export.errors import BrowlineError

# A query to this machine's shared port reaches one outlet alone. As a known peer, each is asked on its own.
_THIS_MACHINE_ONLY = """[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[ports]
IPv6 = disable
[log]
level = -3
"""


@cache
def _settings_folder() -> tempfile.TemporaryDirectory[str]:
    """It is removed when the program ends."""
    folder = tempfile.TemporaryDirectory()
    Path(folder.name, "lsl_api.cfg").write_text(_THIS_MACHINE_ONLY, encoding="ascii")
    return folder


def load_pylsl() -> Any:
    """LSL broadcasts to the whole network by default. Here it does only if LSLAPICFG says so."""
    if "LSLAPICFG" not in os.environ:
        os.environ["LSLAPICFG"] = str(Path(_settings_folder().name, "lsl_api.cfg"))
    elif not Path(os.environ["LSLAPICFG"]).is_file():
        raise BrowlineError(
            f"LSLAPICFG names {os.environ['LSLAPICFG']}, which is no file. Correct or unset it."
        )
    try:
        import pylsl  # late, since it is optional
    except (ImportError, RuntimeError) as error:
        raise BrowlineError(
            "LSL needs pylsl and its library. Install them with `pip install pylsl`."
        ) from error
    return pylsl
