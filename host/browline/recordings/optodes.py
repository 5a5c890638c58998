"""Where a headset's optodes sit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from browline.support.typed_files import read_toml, suggestion
from browline_export.model.ops import Array

from .montage import electrode_name, scalp_positions
from .types import Pair


@dataclass(frozen=True, eq=False)
class Optodes:
    """Positions are in metres. `pairs` numbers source and detector from 1, in the front-end's order."""

    sources: Array
    detectors: Array
    pairs: tuple[tuple[int, int], ...]
    wavelengths_nm: tuple[float, ...] = (760.0, 850.0)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"S{source}_D{detector}" for source, detector in self.pairs)

    @property
    def ends(self) -> tuple[Array, Array]:
        sources, detectors = np.array(self.pairs).T - 1
        return self.sources[sources], self.detectors[detectors]

    @property
    def distances_m(self) -> tuple[float, ...]:
        return tuple(np.linalg.norm(np.subtract(*self.ends), axis=1).tolist())

    def as_pairs(self) -> tuple[Pair, ...]:
        """As a recording has them, whose channels are each pair's wavelengths in turn."""
        midpoints = np.add(*self.ends) / 2
        return tuple(
            Pair(
                name=name,
                channels=dict(zip(self.wavelengths_nm, (2 * at, 2 * at + 1), strict=True)),
                distance_m=distance,
                midpoint_m=tuple(midpoints[at]),
            )
            for at, (name, distance) in enumerate(zip(self.names, self.distances_m, strict=True))
        )


def _at(*sites: str) -> Array:
    return np.array([scalp_positions()[site] for site in sites])


def forehead_band() -> Optodes:
    pairs = ((1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3), (4, 2), (4, 3), (5, 3))
    return Optodes(_at("AF7", "AF3", "Fpz", "AF4", "AF8"), _at("Fp1", "AFz", "Fp2"), pairs)


def usual_optodes(driver: str, pairs: int) -> Optodes:
    """The forehead band for nine pairs; otherwise a nominal row, with the device's own distances."""
    if driver == "nirs" and pairs == len(forehead_band().pairs):
        return forehead_band()
    distances, wavelengths = {
        "opennirscap": ((0.006, 0.035, 0.035), (660.0, 940.0)),
        "hegduino": ((0.03,), (660.0, 940.0)),
    }.get(driver, ((0.03,), Optodes.wavelengths_nm))
    groups = np.arange(pairs) // len(distances)
    sources = np.outer(np.arange(groups[-1] + 1), [0.03, 0, 0])
    sideways = np.resize(distances, pairs) * np.resize([1, 1, -1][: len(distances)], pairs)
    numbers = tuple((int(group) + 1, pair + 1) for pair, group in enumerate(groups))
    return Optodes(sources, sources[groups] + np.outer(sideways, [0, 1, 0]), numbers, wavelengths)


def read_optodes(path: Path) -> Optodes:
    file, sites = read_toml(path, ("sources", "detectors", "pairs", "wavelengths")), scalp_positions()

    def positions(key: str) -> Array:
        places = []
        for place in file.get(key, list):
            if isinstance(place, str) and electrode_name(place) in sites:
                places.append(sites[electrode_name(place)])
            elif (
                isinstance(place, list)
                and [type(each) in (int, float) and abs(each) < 1000 for each in place] == [True] * 3
            ):
                places.append(np.array(place) / 1000)
            else:
                file.refuse(
                    key,
                    f"holds {place!r}; give a 10-5 site, or [x, y, z] in mm. "
                    f"{suggestion(str(place), sites)[:80]}",
                )
        return np.array(places)

    sources, detectors, wavelengths = (
        positions("sources"),
        positions("detectors"),
        file.items("wavelengths", float),
    )
    possible = [[a + 1, b + 1] for a in range(len(sources)) for b in range(len(detectors))]
    pairs = file.get("pairs", list)
    if not pairs or any(pair not in possible or pairs.count(pair) > 1 for pair in pairs):
        file.refuse("pairs", "must list each [source, detector] once, numbered from 1.")
    if len(wavelengths) != 2 or not 250 <= wavelengths[0] < wavelengths[1] <= 1000:
        file.refuse("wavelengths", "must be two, in nm, the shorter first.")
    return Optodes(sources, detectors, tuple((int(a), int(b)) for a, b in pairs), tuple(wavelengths))
