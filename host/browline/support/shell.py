"""Commands for people to paste into this system's shell."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:=+-]+")


def command_line(words: Iterable[str], platform: str = sys.platform) -> str:
    return " ".join(map(_quoted_for_windows, words)) if platform == "win32" else shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    """Double quotes are the only ones that both Command Prompt and PowerShell know.

    `subprocess.list2cmdline` would not do: it leaves `&`, `(` and `,` bare.
    """
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A program takes backslashes before a quote for escapes, and two quotes inside quotes for one.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
