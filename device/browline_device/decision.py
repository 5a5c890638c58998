"""A decision's words, as an engine writes them and the link sends them, and the rule that picks its head.

hop of each stream | head | label | reasons | score of each class | probability of each class
"""

from .compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence

UNUSED = const(-1)  # in place of a hop, a head or a label

# Places in the verdict, which is all that follows the hops.
HEAD = const(0)
LABEL = const(1)
REASONS = const(2)
SCORES = const(3)


def choose_head(head_streams: "Sequence[int]", unhealthy: int) -> int:
    """The first head that needs no unhealthy stream, or UNUSED. Heads are listed best first.

    `unhealthy`, and each of `head_streams`, has a bit for each stream.
    """
    for head, streams in enumerate(head_streams):
        if not streams & unhealthy:
            return head
    return UNUSED
