"""Files that people type: read in whatever encoding their editor chose, with errors that name the key."""

import codecs
import difflib
import gzip
import io
import logging
import math
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from browline_export.errors import BrowlineError
from browline_export.files import MEGABYTE, read_file

log = logging.getLogger("browline")

Value = TypeVar("Value")
UNREADABLE = "\ufffd"  # stands for text in an unknown code page, which is an error only where it is used
_KINDS = {
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    bool: "true or false",
    list: "a list",
    dict: "a section",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_RARE_IN_THE_WEST = re.compile("[\udc81\udc83\udc86-\udc89\udc8d\udc8f\udc90\udc9d]")
_CURLY_QUOTES = "\u201c\u201d\u201e\u2018\u2019"
# Strings and comments come first, so that nothing inside them is taken for a slip.
_TOML_SLIPS = re.compile(
    r"""(?P<kept>"{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)"""
    rf"""|[{_CURLY_QUOTES}](?P<curly>[^"\n]*?)[{_CURLY_QUOTES}](?!\w)"""
    r"|\b(?P<truth>(?i:true|false))\b|(?P<space>[^\S\n]|[\u200b\ufeff])|\u2212"
)


def read_text(path: Path, encoding: str | None = None, most_megabytes: int = 64) -> str:
    """Unicode in any form; else `encoding`; else Windows' Western code page, if it looks like that."""
    data = read_file(path, most_megabytes)
    if data.startswith(_GZIP):
        data = _unpacked(data, path, most_megabytes)
    if data.startswith(_WORKBOOKS):
        raise BrowlineError(f"{path}: is a workbook or an archive, not text. Save it as CSV or plain text.")
    text = decode(data, path, encoding).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x00\x1a")
    if "```" in text:  # pasted from a chat or a manual
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    return unicodedata.normalize("NFC", text.lstrip("\ufeff"))


def _unpacked(data: bytes, path: Path, most_megabytes: int) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most_megabytes * MEGABYTE + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise BrowlineError(
            f"{path}: cannot be unpacked ({error}). It may be cut off: copy it again."
        ) from error
    if len(data) > most_megabytes * MEGABYTE:
        raise BrowlineError(f"{path}: holds over {most_megabytes} MB, the limit for such a file. Split it.")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return data.decode(marked, "replace")
    if data[:2].count(0) == 1 and data[2:4].count(0) == 1:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    text = data.decode("utf-8", "surrogateescape")
    if text.isascii() or not (stray := _STRAY_BYTE.search(text)):
        return text
    if encoding := encoding or _declared_encoding(text):
        return data.decode(encoding, "replace")
    if not _looks_western(text):
        return _NOT_ASCII.sub(UNREADABLE, text)
    text = _STRAY_BYTE.sub(lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)
    log.warning(
        "%s: is not UTF-8. The Western code page gives %r; if that is wrong, save it as UTF-8.",
        *(path, text[max(stray.start() - 8, 0) : stray.end() + 8]),
    )
    return text


def _declared_encoding(text: str) -> str | None:
    """The code page that a first line such as "# encoding: cp1251" names."""
    declared = re.match(
        r"#.*coding ?[:=] ?(cp\d+|windows-\d+|gbk|big5|shift.jis|euc.kr)", text, re.IGNORECASE
    )
    try:
        return codecs.lookup(declared[1]).name if declared else None
    except LookupError:
        return None


def _looks_western(text: str) -> bool:
    """Western words have an accent here and there; other scripts fill whole words with such bytes."""
    for run in _NOT_ASCII.finditer(text):
        in_word = any(text[at : at + 1].isalpha() for at in (run.start() - 1, run.end()))
        if _STRAY_BYTE.search(run[0]) and (len(run[0]) > 1 + in_word or _RARE_IN_THE_WEST.search(run[0])):
            return False
    return True


def plain(name: str) -> str:
    """A name without what typing varies: letter case and width, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def suggestion(given: str, choices: Iterable[str]) -> str:
    by_case = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(given.casefold(), by_case, 1)
    return f"Did you mean {by_case[close[0]]!r}?" if close else f"Choose from {listing(by_case.values())}."


def listing(names: Iterable[str], most: int = 40) -> str:
    names = [name[:60] for name in names]
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def unquoted(value: Any) -> Any:
    """The number or truth that a text spells; anything else as it is. "1,500" could be either of two."""
    if isinstance(value, list):
        return [unquoted(each) for each in value]
    text = value.strip().lower() if isinstance(value, str) else ""
    if re.fullmatch(r"[+-]?\d{1,18}", text):
        return int(text)
    if re.fullmatch(r"[+-]?(\d*\.\d+(e[+-]?\d+)?|\d+,\d\d?)", text):
        return float(text.replace(",", "."))
    return {"true": True, "false": False}.get(text, value)


class Table:
    """A TOML table. Keys may be in any letter case; one that is not among `keys` is an error.

    A value of "n/a" counts as not given.
    """

    def __init__(self, content: Any, keys: Iterable[str], path: Path, name: str = "") -> None:
        self._path, self._name, keys = path, name, list(keys)
        if not isinstance(content, dict):
            raise BrowlineError(f"{path}: {name} must be a section. Start it with the line [{name}].")
        spelling = {plain(key): key for key in keys}
        values: dict[Any, Any] = {
            key if key in keys else spelling.get(plain(key), key): each for key, each in content.items()
        }
        if len(values) < len(content):
            raise BrowlineError(f"{path}: a key is given twice, in different spellings. Remove one.")
        for key in values:
            if key not in keys:
                self.refuse(key, f"is an unknown key. {suggestion(key, keys)}")
        self._values = {key: each for key, each in values.items() if str(each).strip().lower() != "n/a"}

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def refuse(self, key: str, problem: str) -> NoReturn:
        raise BrowlineError(f"{self._path}: {key!r}{f' in [{self._name}]' * bool(self._name)} {problem}")

    def get(self, key: str, kind: type[Value], default: Value | None = None) -> Value:
        """The value. Without a default, the key is required."""
        value = self._values.get(key, default)
        if value is None:
            self.refuse(key, f"is missing. Add it, as {_KINDS[kind]}.")
        if kind in (int, float, bool):
            value = unquoted(value)
        if kind is float and type(value) is int and abs(value) < 2**63:
            value = float(value)
        elif kind is int and type(value) is float and value.is_integer():
            value = int(value)
        elif isinstance(value, str):
            value = value.replace("\xa0", " ").strip()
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

    def value(self, key: str) -> Any:
        """For the caller to check. Numbers and truths have lost any quotes."""
        return unquoted(self._values[key])

    def entries(self, key: str) -> list[Any]:
        """A list, one entry alone, or none, as written."""
        given = self._values.get(key, [])
        return given if isinstance(given, list) else [given]

    def table(self, key: str, keys: Iterable[str]) -> "Table":
        return Table(self._values[key], keys, self._path, key)


def read_toml(path: Path, keys: Iterable[str]) -> Table:
    text = _TOML_SLIPS.sub(_mended, read_text(path, most_megabytes=1))
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if UNREADABLE not in text:
            raise BrowlineError(
                f"{path}: is not valid TOML ({error}). Write `key = value`, with text in quotes, a point in "
                "decimals, commas in lists, and # before a title or a remark."
            ) from error
        content = {UNREADABLE: None}
    if UNREADABLE in str(content):
        raise BrowlineError(
            f"{path}: has text in an unknown encoding. Save it as UTF-8, or name its code page in a first "
            "line such as `# encoding: cp1251`."
        )
    return Table(content, keys, path)


def _mended(slip: re.Match[str]) -> str:
    """What a word processor or a web page changed, put back."""
    if slip["curly"] is not None:
        return f'"{slip["curly"]}"'
    return slip["kept"] or (slip["truth"] or "").lower() or (" " if slip["space"] else "-")
