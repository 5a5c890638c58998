"""A deployed board's files: two folders, a file that names the one in use, and a main.py that starts it.

One rename makes a folder current, so a deploy that is cut off leaves the old model working.
"""

import logging
import math
import zlib

from browline_export.errors import BrowlineError

from .install import home
from .link import BoardError
from .repl import PARTIAL, Repl

log = logging.getLogger("browline")

_KEPT_MAIN = "main_before_browline"
_FIRST_LINE = "# Written by `browline deploy`."
_MAIN = """
import sys

try:
    file = open({current!r})
except OSError:  # on FAT a rename first removes its target, and the power may have failed just then
    file = open({partial!r})
sys.path.insert(0, file.read())
file.close()
"""
_START = """from browline_device import boot

boot.main(sys.path[0])
"""
_START_CLOCKED = """import machine

own_hertz = machine.freq()
try:
    try:
        with open(sys.path[0] + "/{clock_name}") as file:
            machine.freq(int(file.read()))
    except OSError:  # a deploy without --clock was cut off before it replaced this file
        pass
    from browline_device import boot

    boot.main(sys.path[0])
finally:
    machine.freq(own_hertz)  # which a soft reset would not do
"""
CLOCK_NAME = "hertz"  # a folder has this file if its model runs at another clock than the board's own
_FLASH_BLOCK_BYTES = 4096
_FOLDER_BLOCKS = 16


def _current_file(repl: Repl) -> str:
    return f"{home(repl)}/current"


def spare_folder(repl: Repl) -> str:
    files = [path for path in (_current_file(repl), _current_file(repl) + PARTIAL) if repl.exists(path)]
    current = repl.read_file(files[0]).decode() if files else ""
    return f"{home(repl)}/b" if current == f"{home(repl)}/a" else f"{home(repl)}/a"


def fill(repl: Repl, folder: str, contents: dict[str, bytes]) -> int:
    """The bytes of flash that they take."""
    repl.remove_folder(folder)
    blocks = _FOLDER_BLOCKS + sum(
        math.ceil(len(content) / _FLASH_BLOCK_BYTES) for content in contents.values()
    )
    needed = blocks * _FLASH_BLOCK_BYTES
    free = repl.facts().free_flash
    if needed > free:
        raise BrowlineError(
            f"The board has {free // 1024} kB of flash free, and the deploy needs {needed // 1024} kB. "
            "Remove files from it."
        )
    add(repl, folder, contents)
    return needed


def add(repl: Repl, folder: str, contents: dict[str, bytes]) -> None:
    files = {f"{folder}/{path}": content for path, content in contents.items()}
    repl.write_files(files)
    if repl.checksums(list(files)) != [zlib.crc32(content) for content in files.values()]:
        raise BoardError(
            "A file was damaged on its way to the board, so the old model stays. "
            "Check the cable, and try again."
        )


def make_current(repl: Repl, folder: str) -> None:
    current = _current_file(repl)
    main = f"{repl.root}/main.py"
    repl.replace_file(current, folder.encode())
    start = _START_CLOCKED.format(clock_name=CLOCK_NAME) if repl.exists(f"{folder}/{CLOCK_NAME}") else _START
    wanted = (_FIRST_LINE + _MAIN.format(current=current, partial=current + PARTIAL) + start).encode()
    present = repl.read_file(main) if repl.exists(main) else None
    if present is not None and not _is_ours(present):
        _keep(repl, present)
    if present != wanted:
        repl.replace_file(main, wanted)


def _is_ours(main: bytes) -> bool:
    return main.startswith(_FIRST_LINE.encode())


def _keep(repl: Repl, main: bytes) -> None:
    kept = f"{repl.root}/{_KEPT_MAIN}.py"
    number = 1
    while repl.exists(kept) and repl.read_file(kept) != main:
        number += 1
        kept = f"{repl.root}/{_KEPT_MAIN}_{number}.py"
    repl.replace_file(kept, main)
    log.warning("The board's own main.py is kept as %s. `browline deploy --remove` puts it back.", kept)


def remove_all(repl: Repl) -> None:
    main = f"{repl.root}/main.py"
    kept = f"{repl.root}/{_KEPT_MAIN}.py"
    if repl.exists(main) and _is_ours(repl.read_file(main)):
        repl.run(f"import os\nos.remove({main!r})")
    if repl.exists(kept) and not repl.exists(main):
        repl.run(f"import os\nos.rename({kept!r}, {main!r})")
    repl.remove_folder(home(repl))
