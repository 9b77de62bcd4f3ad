"""How a message relates to what is held: by the supplier's `update`, or by its own word. No I/O."""

from typing import NamedTuple

from datex_client.settings import SupplierPeer
from datex_client.store.precedence import Merging
from datex_codec.wire.exchange import UpdateMethod


class Update(NamedTuple):
    # Records that a situation leaves out are ended.
    whole: bool
    merging: Merging = Merging.NEVER
    # Items that the message leaves out are ended.
    is_the_feed: bool = False
    # It declares that, and only the operator may agree to it.
    needs_setting: bool = False


# Our own supplier sends whole items, and says what is removed.
OURS = Update(whole=True)


def of(supplier: SupplierPeer, declared: str, *, in_snapshot: bool = False) -> Update:
    """For a message from another vendor's node."""
    configured: str = supplier.update if "update" in supplier.model_fields_set else ""
    method = configured or declared
    # A vendor may call each piece of a snapshot a snapshot, record by record.
    whole = method == UpdateMethod.ALL_ELEMENTS or configured == UpdateMethod.SNAPSHOT
    if in_snapshot:  # what it lacks is removed at its end
        return Update(whole, Merging.ALWAYS)
    if method == declared == UpdateMethod.SINGLE_ELEMENT:
        return Update(False, Merging.ALWAYS)
    # Operators set `allElementUpdate` for situations. It takes the message's word to empty a table.
    replaces = whole and (declared == method or configured == UpdateMethod.SNAPSHOT)
    return Update(
        whole,
        Merging.NEVER if replaces else Merging.TABLE_OF_ONE_VERSION,
        configured == UpdateMethod.SNAPSHOT,
        declared == UpdateMethod.SNAPSHOT != configured,
    )
