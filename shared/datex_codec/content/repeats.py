"""Which elements can repeat, judged by their own name and their parent's."""

from datex_codec.vocabulary.facts import Vocabulary, is_extension_point
from datex_codec.vocabulary.table import STANDARD


def repeats(name: str, parent: str, parent_type: str, vocabulary: Vocabulary = STANDARD) -> bool:
    """`parent_type` is the parent's `xsi:type`, or empty."""
    if child := vocabulary.declared(name, parent, parent_type):
        return child.repeats
    # Out of place, it repeats if it does in all its places. A wrapper's content does not count.
    elsewhere = [each.repeats for place, each in STANDARD.places(name).items() if place != name]
    return bool(elsewhere) and all(elsewhere)


def is_national(name: str, parent: str, vocabulary: Vocabulary = STANDARD) -> bool:
    """Whether the element fills an extension point with something that the vocabulary lacks."""
    return is_extension_point(parent) and vocabulary.declared(name, parent) is None
