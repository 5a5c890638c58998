"""Rewrites the runtime's source so that it takes less of a board's heap.

Stock MicroPython holds all code in the heap, and keeps every name that it has seen for good. So:

1. `package` parses the modules, and drops what only readers and the type checker need.
2. `constants` puts each `const`'s value in place of its name, across modules too.
3. `names` gives private attributes and parameters a few short names, which they all share.
4. `linking` joins the modules that every board loads into one.
5. `set_up` finds the code that runs only at the start, and adds a function that gives its heap back.
"""

from collections.abc import Mapping

from . import constants, linking, names, set_up
from .package import CompactModule, Package


def compact_modules(sources: Mapping[str, str]) -> dict[str, CompactModule]:
    """Both are by path, such as "browline_device/boot.py". Raises SyntaxError for what it cannot rewrite."""
    package = Package(sources)
    constants.fold(package)
    set_up_code = set_up.find(package)  # while the names still tell functions apart
    names.shorten(package)
    joined = linking.modules_to_join(package)
    compact = linking.link(package, joined)
    compact[joined[0].path].source += set_up.give_back([set_up_code.pop(module) for module in joined])
    for module, code in set_up_code.items():
        compact[module.path].source += set_up.give_back([code])
    return compact
