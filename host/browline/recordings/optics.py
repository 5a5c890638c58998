"""The modified Beer-Lambert law, with MNE's coefficients (S. Prahl's table) and conventions."""

from functools import cache
from importlib.resources import files

import numpy as np

from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Optics

PATHLENGTH_FACTOR = 6.0
ISOSBESTIC_NM = 800.0  # HbO and HbR absorb alike here, so telling them apart takes light on both sides
USUAL_WAVELENGTHS_NM = (760.0, 850.0)
USUAL_DISTANCE_M = 0.03
_PLAUSIBLE_DISTANCES_M = (0.005, 0.1)


def is_plausible_distance(metres: float) -> bool:
    shortest, longest = _PLAUSIBLE_DISTANCES_M
    return shortest <= metres <= longest


@cache
def _extinction_table() -> Array:
    """Rows of wavelength in nm, then HbO and HbR in 1 / (cm mol/L), base 10."""
    from scipy.io import loadmat  # reading a recording needs only this module's constants

    with (files("mne") / "data" / "extinction_coef.mat").open("rb") as file:
        return loadmat(file)["extinct_coef"]


def absorption(optics: Optics) -> Array:
    """Optical density per uM, from (pair, HbO or HbR) to (pair, wavelength)."""
    table = _extinction_table()
    if not all(table[0, 0] <= each <= table[-1, 0] for each in optics.wavelengths_nm):
        raise BrowlineError(
            f"Haemoglobin's absorption is known from {table[0, 0]:.0f} to {table[-1, 0]:.0f} nm, but the "
            f"recording's wavelengths are {optics.wavelengths_nm}. Correct them with --wavelengths."
        )
    extinction = np.column_stack(
        [np.interp(optics.wavelengths_nm, table[:, 0], table[:, at]) for at in (1, 2)]
    )
    per_metre = 2.303 * 100 * optics.pathlength_factor * extinction * 1e-6
    return np.kron(np.diag(optics.distances_m), per_metre)


def to_haemoglobin(optics: Optics) -> Array:
    """uM per unit of ln(light / first light), from (pair, wavelength) to (pair, HbO or HbR)."""
    return -np.linalg.inv(absorption(optics))
