"""Which electrodes and optode pairs a live source is read with."""

from dataclasses import replace
from pathlib import Path

from browline.front_ends.devices import checked_spec, front_end
from browline.pipeline.streams import eeg_stream, nirs_stream
from browline.recordings.montage import electrodes_in, find_site, is_pair
from browline.recordings.optodes import Optodes, read_optodes, usual_optodes
from browline.relay.offer import Offer
from browline.relay.port import relay_spec
from browline.support.typed_files import listing
from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

_USUAL_MONTAGE = "forehead8"


def choose_electrodes(montage: str | None, driver: str | None, offer: Offer | None) -> Stream:
    """The montage names the inputs in order. Where a device names its own, it chooses among those."""
    listed = ",".join(name for name in (montage or "").split(",") if not is_pair(name))
    if not offer:
        return eeg_stream(electrodes_in(listed or _USUAL_MONTAGE), driver and checked_spec(driver, "eeg"))
    _refuse_driver(driver, offer)
    electrodes = electrodes_in(listed) if listed else list(offer.sites)
    return eeg_stream(electrodes, relay_spec(offer, len(electrodes)))


def choose_pairs(
    montage: str | None, driver: str | None, optodes_file: str | Path | None, offer: Offer | None
) -> tuple[Stream, Optodes]:
    """A serial front-end's are all read. Of a device's, the montage or the file may choose some."""
    optodes = read_optodes(Path(optodes_file)) if optodes_file else None
    listed = [name.strip() for name in (montage or "").split(",") if is_pair(name)]
    if offer:
        _refuse_driver(driver, offer)
        assert offer.optodes
        optodes = _only(optodes or offer.optodes, listed)
        spec = relay_spec(offer, 2 * len(optodes.pairs))
    elif listed:
        raise BrowlineError(
            f"--montage has {listed[0]}, but all of a serial front-end's pairs are read. Choose when you "
            "train."
        )
    else:
        spec = checked_spec(driver or "nirs", "nirs")
        optodes = optodes or usual_optodes(spec.partition(":")[0], front_end(spec).channels // 2)
    return nirs_stream(optodes.names, optodes.wavelengths_nm, optodes.distances_m, spec), optodes


def _refuse_driver(driver: str | None, offer: Offer) -> None:
    if driver:
        raise BrowlineError(
            f"--{offer.kind} names a serial driver, but that signal comes from {offer.receiver.name}. "
            f"Give --{offer.kind}-port too, or leave it out."
        )


def _only(optodes: Optodes, names: list[str]) -> Optodes:
    """All, if there are no `names`."""
    places = {name: find_site(name, optodes.names) for name in names}
    if missing := [name for name, at in places.items() if at is None]:
        raise BrowlineError(f"--montage has {missing[0]}. Choose from {listing(optodes.names)}.")
    pairs = tuple(pair for at, pair in enumerate(optodes.pairs) if at in places.values())
    return replace(optodes, pairs=pairs or optodes.pairs)
