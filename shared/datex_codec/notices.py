"""A notice says what the node has dropped, could not read, or doubts."""

from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    """The values are stored, and operators' alert rules name them: never rename one."""

    STALE = "stale"  # a version older than the one held was not applied
    UNREADABLE = "unreadable"  # a value counts as unknown, and its item was kept
    SKIPPED = "skipped"  # an item, or a piece of a message, was left out
    REFUSED = "refused"  # a whole document was not taken
    INVALID = "invalid"  # a document has XSD findings, and was taken
    DUPLICATE = "duplicate"  # different things have one id
    MASS_ENDING = "mass_ending"  # a snapshot ended most of a feed
    DOUBT = "doubt"  # a message contradicts what came before it
    DRIFT = "drift"  # the mirror differs from the supplier's digests
    PARKED = "parked"  # a link passes over an item
    TOO_LARGE = "too_large"  # a client takes smaller messages than `max_bytes`
    RETENTION = "retention"  # versions were removed early, or before a peer had them
    METADATA = "metadata"  # a metadata file failed, or is stale
    IDENTITY = "identity"  # a polled document names another supplier
    APART = "apart"  # some items are not in their feed's usual file
    SETTING = "setting"  # a setting is missing, or has no effect


class Notice(NamedTuple):
    kind: Kind
    # Names the item or the setting. Equal details are counted as one notice, so it has no counter.
    detail: str
