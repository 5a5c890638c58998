"""Stored models that still decide as they did, but would be better trained again."""

import logging

from browline_export.model.file import Model

log = logging.getLogger("browline")


def warn_if_outdated(model: Model) -> None:
    program = model.program
    if program.calibration_seconds and not program.reference_nodes:
        log.warning(
            "This model is from an earlier release: it takes its first %g s for rest, whatever they hold. "
            "Train it again, so that its resting reference comes from good signal only.",
            program.calibration_seconds,
        )
