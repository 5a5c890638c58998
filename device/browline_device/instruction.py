"""One instruction of the fixed engine, with its words under the names that `opcodes` gives them."""

from .compat import TYPE_CHECKING
from .opcodes import FIELDS, INSTRUCTION_WORDS, SIGNATURES, signature

if TYPE_CHECKING:
    from collections.abc import Sequence

_FIELDS = FIELDS.split()
_SIGNATURES = {opcode: signature(opcode) for opcode in SIGNATURES}


class Instruction:
    """It has an attribute for each of `opcodes.FIELDS`, and for each constant in its signature."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> int: ...

    def __init__(self, code: "Sequence[int]", address: int) -> None:
        if code[address] not in _SIGNATURES:
            raise ValueError(f"operation {code[address]} needs a newer runtime")
        self.code = code
        self.kernel, names = _SIGNATURES[code[address]]
        self._name_words(_FIELDS, address)
        self._name_words(names, self.constants)
        self.lists = self.constants + len(names)  # where they start in the code

    def _name_words(self, names: "list[str]", address: int) -> None:
        for name in names:
            setattr(self, name, self.code[address])
            address += 1

    def listed(self, start: int, words: int) -> "Sequence[int]":
        """So many words of the lists that follow its constants."""
        return self.code[self.lists + start : self.lists + start + words]


def addresses_in(code: "Sequence[int]", section: int) -> range:
    """A section is a count, then so many instructions."""
    return range(section + 1, section + 1 + code[section] * INSTRUCTION_WORDS, INSTRUCTION_WORDS)
