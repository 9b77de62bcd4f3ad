"""The family tree of situation records."""

from datex_codec.vocabulary import table
from datex_codec.vocabulary.facts import Vocabulary

_ROOT = "SituationRecord"


def known(vocabulary: Vocabulary) -> frozenset[str]:
    return frozenset(vocabulary.family(_ROOT))


STANDARD = known(table.STANDARD)


def lineage(name: str, vocabulary: Vocabulary = table.STANDARD) -> tuple[str, ...]:
    """The type and then its ancestors. An unknown type descends from the root alone."""
    found = vocabulary.lineage(name)
    return found if _ROOT in found else (name, _ROOT)
