"""What to do about a bad electrode or optode pair, by the guards' reasons."""

from collections.abc import Mapping, Sequence

from browline.front_ends.advice import is_fault

from .bad_samples import SAMPLE_FAULTS

_FOR_ELECTRODES = {
    "railed": "It has no contact. Check that its lead is plugged in, and press it onto the skin.",
    "flat": "Its signal does not move. Check its lead, and that no gel bridges it to the reference.",
    "mains": "It picks up hum, so its contact is poor. Clean the skin, add gel or water, and keep its lead "
    "away from power cables.",
    "motion": "Its signal is too large. Keep still, relax the jaw and brow, and tape down its lead.",
    "unsettled": "The resting reference lacks it so far. Sit still, or take the reference again.",
}
_FOR_PAIRS = {
    "railed": "Its detector is dark or saturated. Seat both optodes on the skin, and keep daylight out.",
    "flat": "Its light does not change. Check the cables of its source and its detector.",
    "motion": "Its optodes move on the skin. Keep still, tighten the band, and tape down the cables.",
    "no pulse": "It sees no heartbeat. Part the hair under both optodes, and press them flat onto the skin.",
    "unsettled": "Its light has drifted. Keep still until it settles.",
}
_FOR_EITHER = {"lost": "Samples are missing. Check the front-end's cable or radio link."}
NOTHING_ARRIVES = (
    "Samples are lost on every channel, so the sensors are not the cause. Check the port, the driver, the "
    "front-end's power, and that the EEG and fNIRS cables are not swapped. For a --device, check its "
    "radio link."
)
_GAP_IN_RECORDING = "The recording lacks samples here on every channel, so the sensors are not the cause."
_ALL_ELECTRODES_BAD = (
    "Every electrode is bad. Check the reference and the ground first, since all electrodes depend on them."
)
RECORDED = "recorded"  # in place of a front-end's state


def problems_by_site(kind: str, by_channel: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """An electrode is one channel. A pair has one for each wavelength, such as "S1_D1 760".

    A pair with bad samples at one wavelength is not also blamed for what follows from that at the other.
    """
    by_site: dict[str, list[str]] = {}
    for channel, reasons in by_channel.items():
        known = by_site.setdefault(channel if kind == "eeg" else channel.rsplit(" ", 1)[0], [])
        known += [reason for reason in reasons if reason not in known]
    return {
        site: [reason for reason in reasons if reason in SAMPLE_FAULTS] or reasons
        for site, reasons in by_site.items()
    }


def advise_on_site(kind: str, reasons: Sequence[str]) -> str:
    advice = (_FOR_ELECTRODES if kind == "eeg" else _FOR_PAIRS) | _FOR_EITHER
    return " ".join(advice[reason] for reason in reasons if reason in advice)


def advise_on_link(problems: Sequence[Sequence[str]], front_end_state: str | None) -> str | None:
    """If the trouble lies between the front-end and this computer. `problems` has each site's reasons."""
    if is_fault(front_end_state or "") or all("lost" in reasons for reasons in problems):
        return _GAP_IN_RECORDING if front_end_state == RECORDED else NOTHING_ARRIVES
    return None


def advise_on_reference(kind: str, problems: Sequence[Sequence[str]]) -> str | None:
    """If the trouble is probably what all electrodes share."""
    all_lack_contact = all({"railed", "flat", "mains"} & set(reasons) for reasons in problems)
    return _ALL_ELECTRODES_BAD if kind == "eeg" and len(problems) > 1 and all_lack_contact else None
