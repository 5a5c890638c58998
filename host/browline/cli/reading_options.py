"""The options that say how to read recordings, which every command that takes DATA has."""

from pathlib import Path
from typing import Annotated

from typer import Option

import browline

from .option_groups import Command, with_group
from .parameters import Classes, Duration


def _reading(
    task: Annotated[str | None, Option(metavar="A,B", help="Take only these tasks of a BIDS set.")] = None,
    subject: Annotated[str | None, Option(metavar="A,B", help="Take only these subjects.")] = None,
    session: Annotated[str | None, Option(metavar="A,B", help="Take only these sessions.")] = None,
    events: Annotated[Path | None, Option(metavar="FILE", help="A table of one run's events.")] = None,
    labels: Annotated[
        str | None,
        Option(metavar="NAME", help="The column, trigger channel or marker stream with the labels."),
    ] = None,
    rename: Annotated[
        list[str] | None,
        Option(metavar="OLD,OLD=NEW", help="Rename labels, or group several. * is any text. Repeat it."),
    ] = None,
    classes: Classes = None,
    duration: Duration = None,
    channels: Annotated[
        str | None, Option(metavar="A,B|OLD=NEW", help="Name all channels in order, or some; - drops one.")
    ] = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="The rate, if the file has none or a wrong one.")
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="V|uV|uM|OD|...", help="The unit of the stored numbers.")
    ] = None,
    distance: Annotated[float | None, Option(metavar="MM", help="From each source to its detector.")] = None,
    wavelengths: Annotated[
        str | None, Option(metavar="NM,NM", help="The light's true wavelengths, the shorter first.")
    ] = None,
    pathlength: Annotated[
        float | None,
        Option(metavar="X", help="The factor that stored haemoglobin was computed with. Default: 6."),
    ] = None,
    stream: Annotated[str | None, Option(metavar="NAME", help="The XDF stream to read, or two.")] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of text that is not Unicode, such as cp1251.")
    ] = None,
) -> "browline.Reading":
    try:
        nanometres = [float(text) for text in names_in(wavelengths) or ()]
    except ValueError:
        raise browline.BrowlineError(
            f"--wavelengths is {wavelengths!r}; give them in nm, as in 760,850."
        ) from None
    return browline.Reading(
        task=task,
        subject=subject,
        session=session,
        events=events,
        labels=labels,
        rename=_mapping("rename", rename or [], "1=rest or 2,3=task"),
        classes=names_in(classes),
        duration=duration,
        channels=_channel_names(channels),
        rate=rate,
        unit=unit,
        distance=distance,
        wavelengths=nanometres or None,
        pathlength=pathlength,
        stream=stream,
        encoding=encoding,
    )


def names_in(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _channel_names(text: str | None) -> dict[str, str] | list[str] | None:
    if text and "=" in text:
        return _mapping("channels", [text], "1=Fp1,2=Fp2")
    return names_in(text)


def _mapping(option: str, rules: list[str], example: str) -> dict[str, str]:
    """Each of "a=x,b,c=y" maps the names before an = to the one after it."""
    mapping: dict[str, str] = {}
    for rule in rules:
        waiting = []
        for part in rule.split(","):
            old, equals, new = (text.strip() for text in part.rpartition("="))
            waiting.append(old if equals else new)
            if equals and new and all(name and mapping.setdefault(name, new) == new for name in waiting):
                waiting = []
            elif equals:
                break
        if waiting:
            raise browline.BrowlineError(
                f"--{option} is {rule!r}; give each name one new name, as in {example}."
            )
    return mapping


def with_reading_options(command: Command) -> Command:
    """Turns the command's parameter `reading` into the options above, but for those that it has itself."""
    return with_group(command, "reading", _reading)
