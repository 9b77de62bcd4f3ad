"""A notice says what the node has dropped, could not read, or doubts."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol

from datex_codec.model.feeds import Publication
from datex_codec.model.items import ITEM, Item

_MANY = 20


class Kind(StrEnum):
    """The values are stored, and operators' alert rules name them: never rename one."""

    STALE = "stale"  # a version older than the one held was not applied
    UNREADABLE = "unreadable"  # a value counts as unknown, and its item was kept
    SKIPPED = "skipped"  # an item, or a piece of a message, was left out
    REFUSED = "refused"  # a whole document was not taken
    INVALID = "invalid"  # a document has XSD findings or unknown names, and was taken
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
    LOCATION = "location"  # a place cannot be found, or its coordinates make no sense
    WEBHOOK = "webhook"  # an application does not take its changes
    SOURCE = "source"  # a folder or a hub's client cannot be read
    ACCESS = "access"  # a peer was turned away, for its password, certificate, address or id
    CERTIFICATE = "certificate"  # a certificate expires soon, or has expired


class Notice(NamedTuple):
    kind: Kind
    # Names the item or the setting. Equal details are counted as one notice, so it has no counter.
    detail: str


def stale(item: Item, keys: Sequence[str], held_version: str) -> list[Notice]:
    """For the records of an item that were not applied, or with ITEM for all of it."""
    named = f"{item.publication.item} {item.id!r}"
    given, held = (f" version {each!r}" if each else "" for each in (item.version, held_version))
    held = f" ({held.strip()})" if held and held != given else ""
    return [
        Notice(Kind.STALE, f"{named}{given} is older than the one held{held}, and was not applied")
        if key == ITEM
        else Notice(Kind.STALE, f"{named} keeps its record {key!r}, which is newer than this")
        for key in keys
    ]


def spared(publication: Publication, identity: str) -> Notice:
    return Notice(
        Kind.STALE,
        f"{publication.item} {identity!r} is not ended by a snapshot that lacks it, whose"
        " publicationTime is earlier than its own",
    )


def went_back(item: Item) -> Notice:
    return Notice(
        Kind.DOUBT,
        f"a snapshot took {item.publication.item} {item.id!r} back to an older version: a client"
        " that goes by versions follows only at its next snapshot",
    )


def mass_ending(feed: str, ended: int, active: int) -> list[Notice]:
    """For a snapshot that has ended so many of the items that were `active` before it."""
    if active < _MANY or ended * 2 <= active:
        return []
    return [Notice(Kind.MASS_ENDING, f"a snapshot of {feed} ended {ended} of {active} items")]


class Notifier(Protocol):
    """Whoever is told, such as the node's monitor or a peer's."""

    def notice(self, kind: Kind, detail: str) -> None: ...
