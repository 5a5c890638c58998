"""What the libraries that parse files raise and print, as Browline's own errors and warnings."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from browline_export.errors import BrowlineError

from .endings import FORMATS, extension

log = logging.getLogger("browline")


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """Quietens the libraries, and turns their many ways of failing on a damaged file into one message."""
    loggers = [logging.getLogger(name) for name in ("mne", "pyxdf.pyxdf")]
    settings = {logger: (logger.disabled, logger.level) for logger in loggers}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for logger in loggers:
            logger.disabled = True  # MNE's writes to standard output
            logger.setLevel(logging.WARNING)  # at a quieter level, MNE does not warn of a cut-off file
        try:
            yield
        except BrowlineError:
            raise
        except Exception as error:
            cause = str(error).strip().splitlines()[0][:200] if str(error).strip() else type(error).__name__
            name = FORMATS[extension(path)].name if extension(path) in FORMATS else "a recording"
            raise BrowlineError(
                f"{path}: cannot be read as {name} ({cause}). "
                "It may be empty, cut off, damaged or of another format: export it again."
            ) from error
        finally:
            for logger, (was_disabled, level) in settings.items():
                logger.disabled = was_disabled
                logger.setLevel(level)
    messages = [str(warning.message) for warning in caught]
    if any("Number of records" in text or "Invalid tag" in text for text in messages):
        log.warning("%s: its length is not what its header says; using the part that is there.", path)
    if any(text.startswith("Omitted") for text in messages) and extension(path) not in (".edf", ".bdf"):
        log.warning("%s: some of its markers lie past its end and are left out. It may be cut off.", path)
