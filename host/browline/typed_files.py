"""Files that people type: read in whatever encoding their editor chose, with errors that name the key."""

import codecs
import difflib
import math
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from browline_export.errors import BrowlineError
from browline_export.files import read_file

Value = TypeVar("Value")
_KINDS = {
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    bool: "true or false",
    list: "a list",
}


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark; else Windows' Western code page."""
    data = read_file(path)
    encodings = ["utf-8-sig", "cp1252"]
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encodings = ["utf-16"]
    elif data[:2].count(0) == 1:
        encodings = ["utf-16-le" if data[0] else "utf-16-be"]
    for encoding in encodings:
        try:
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise BrowlineError(f"{path}: is not text in a known encoding. Save it as UTF-8.")


def suggestion(given: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(given, choices, 1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(choices)}."


class Table:
    """A TOML table. Keys may be in any letter case; one that is not among `keys` is an error."""

    def __init__(self, content: Any, keys: Iterable[str], path: Path, name: str = "") -> None:
        self._path, self._name, keys = path, name, list(keys)
        if not isinstance(content, dict):
            raise BrowlineError(f"{path}: {name} must be a section. Start it with the line [{name}].")
        self._values = {key.strip().lower(): value for key, value in content.items()}
        if len(self._values) < len(content):
            raise BrowlineError(f"{path}: a key is given twice, in different letter case. Remove one.")
        for key in self._values.keys() - keys:
            self.refuse(key, f"is an unknown key. {suggestion(key, keys)}")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def refuse(self, key: str, problem: str) -> NoReturn:
        raise BrowlineError(f"{self._path}: {key!r}{f' in [{self._name}]' * bool(self._name)} {problem}")

    def get(self, key: str, kind: type[Value], default: Value | None = None) -> Value:
        """The value. Without a default, the key is required."""
        value = self._values.get(key, default)
        if value is None:
            self.refuse(key, f"is missing. Add it, as {_KINDS[kind]}.")
        if kind is float and type(value) is int:
            value = float(value)
        if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
            self.refuse(key, f"is {value!r}; give {_KINDS[kind]}.")
        return value

    def within(
        self, key: str, kind: type[Value], least: float, most: float, default: Value | None = None
    ) -> Value:
        value: Any = self.get(key, kind, default)
        if not least <= value <= most:
            self.refuse(key, f"is {value}; give {least:g} to {most:g}.")
        return value

    def items(self, key: str, kind: type[Value]) -> list[Value]:
        """A list of values, or one alone."""
        given = self._values.get(key)
        entries = given if isinstance(given, list) else [given]
        return [Table({key: each}, [key], self._path, self._name).get(key, kind) for each in entries]

    def table(self, key: str, keys: Iterable[str]) -> "Table":
        return Table(self._values[key], keys, self._path, key)


def read_toml(path: Path, keys: Iterable[str]) -> Table:
    try:
        return Table(tomllib.loads(read_text(path)), keys, path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BrowlineError(
            f"{path}: is not valid TOML ({error}). Write `key = value`, with text in straight quotes and a "
            "point in decimals."
        ) from error
