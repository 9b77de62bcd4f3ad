"""Which elements can repeat, judged by their own name and their parent's.

It goes by the standard alone, so that the JSON has one shape whatever `schema` a node has.
"""

from datex_codec.vocabulary.facts import is_extension_point
from datex_codec.vocabulary.table import STANDARD


def repeats(name: str, parent: str, parent_type: str) -> bool:
    """`parent_type` is the parent's `xsi:type`, or empty."""
    if child := STANDARD.declared(name, parent, parent_type):
        return child.repeats
    # Out of place, it repeats if it does in all its places. A wrapper's content does not count.
    elsewhere = [each.repeats for place, each in STANDARD.places(name).items() if place != name]
    return bool(elsewhere) and all(elsewhere)


def is_national(name: str, parent: str) -> bool:
    """Whether the element fills an extension point with something that the standard lacks."""
    return is_extension_point(parent) and STANDARD.declared(name, parent) is None
