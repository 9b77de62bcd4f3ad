"""What a link does about a batch that its client did not take."""

from datex_codec.model.notices import Kind
from datex_codec.wire.exchange import Exchange, Pattern
from datex_service.http.outgoing import PeerError
from datex_service.monitoring.monitor import PeerMonitor
from datex_supplier.pushing.selection import Selection
from datex_supplier.pushing.size_limit import SizeLimit
from datex_supplier.pushing.transport import RefusedError
from datex_supplier.settings import LinkSettings
from datex_supplier.store.batch import Batch


def denial(cause: str, reply: Exchange, *, self_checks: bool) -> PeerError:
    """A Fail as an error: a `RefusedError` if the fault may be in the items."""
    # Our own client gives a denyReason only when the fault is in the data.
    blameless = self_checks and not reply.deny_reason
    blameless |= reply.deny_reason in ("wrongCatalogue", "wrongPartner")
    return PeerError(cause) if blameless else RefusedError(cause)


class Refusals:
    def __init__(
        self, link: LinkSettings, selection: Selection, size_limit: SizeLimit, monitor: PeerMonitor
    ) -> None:
        self._link = link
        self._selection = selection
        self._size_limit = size_limit
        self._monitor = monitor
        # A 2014 session begins with no backlog, unless the last one ended only over a size.
        self.keeps_backlog = False

    async def learn(self, error: PeerError, batch: Batch | None, size: int) -> bool:
        """Returns whether the next try will be a better one, and so need not back off."""
        too_large = isinstance(error, RefusedError) and error.is_too_large
        self.keeps_backlog = too_large and batch is not None
        if batch is None:
            return False
        if too_large and len(batch.versions) > 1:
            self._lower_size_limit(size)
            return True
        if self._link.mode is Pattern.PUSH_2014:
            self._skip(batch, too_large=too_large)
            return too_large
        return isinstance(error, RefusedError) and await self._selection.denied(batch, str(error))

    def _lower_size_limit(self, size: int) -> None:
        """A message that is too large says nothing against its items, so it is no denial."""
        self._size_limit.lower(size)
        self._monitor.notice(
            Kind.TOO_LARGE,
            f"{self._link.shown_url} answered 413, so the link now keeps below its max_bytes of"
            f" {self._link.max_bytes}; set max_bytes to what the client takes",
        )

    def _skip(self, batch: Batch, *, too_large: bool) -> None:
        """The next opening has the client fetch a snapshot, so no item can block a 2014 link."""
        what = f"{batch.feed.name} item {batch.versions[0].id!r}"
        if too_large:
            self._selection.backlog.feed_logs[batch.feed].passed_over(batch)
            what = f"{what} is too large for the client (HTTP 413)"
        else:
            what = f"the client did not take a message that began with {what}"
        self._monitor.notice(
            Kind.SKIPPED, f"{what}; push-2014 never sends it again, so the client must fetch it"
        )
