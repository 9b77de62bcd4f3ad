"""Follows one stream of a client's change log, and repairs the hub where the log has a gap."""

import asyncio
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from datex_codec.model.feeds import FEEDS, SITUATIONS
from datex_codec.model.leniency import Leniency
from datex_codec.model.notices import Kind
from datex_service.backoff import Backoff
from datex_service.errors import DatabaseAwayError, describe
from datex_service.http.outgoing import cause_of
from datex_service.postgres.database import Connection
from datex_service.threads import compute
from datex_supplier.settings import HubSource, SupplierNodeSettings
from datex_supplier.sources.hub import selection, writing
from datex_supplier.sources.hub.client import Changes, Client, Entry
from datex_supplier.sources.hub.doubt import LOOK_SECONDS, Doubt
from datex_supplier.sources.hub.progress import Progress, StoredProgress
from datex_supplier.sources.hub.selection import Selection
from datex_supplier.sources.parts import Context

# Situations are followed apart, so that a country's sensors do not hold up an alert.
STREAMS = {
    "situations": [name for name, feed in FEEDS.items() if feed.publication is SITUATIONS],
    "others": [name for name, feed in FEEDS.items() if feed.publication is not SITUATIONS],
}
_RETRY_SECONDS = (0.1, 5)
_WAIT_SECONDS = 10
# A supplier has so many of the source's `timeout` to realign a client that has lost data.
_PATIENCE = 3


class _Gap(NamedTuple):
    kind: Kind
    cause: str


_GAPS = {
    "retention": _Gap(Kind.RETENTION, "fell behind its client's retention"),
    "unknown": _Gap(Kind.SOURCE, "finds that its client's database was restored or replaced"),
    "repeated": _Gap(Kind.SOURCE, "finds that this node's database was restored"),
    "url": _Gap(Kind.SOURCE, "has a new url"),
}


class Follower:
    """`echoing` are the suppliers whose echoes the source has told of."""

    def __init__(self, source: HubSource, stream: str, context: Context, echoing: set[str]) -> None:
        node = self._node = context.node
        wanted = FEEDS if source.feeds is None else [feed.name for feed in source.feeds]
        self.stream = stream
        self.feeds = [name for name in STREAMS[stream] if name in wanted]
        self._source = source
        self._control_centre = context.source
        self._echoing = echoing
        self._log = node.log.bind(source=source.name, stream=stream)
        self.duty = node.replica.duty("hub", stream, source.name)
        self._progress = StoredProgress(node.database, self.duty, source.name, stream)
        self._writer = writing.Writer(context, source.name, partial(self._save, None))
        self._backoff = Backoff(*_RETRY_SECONDS)
        self._selection = Selection(node.node.identity, source, (), ())
        silence = node.node.source_timeout if isinstance(node.node, SupplierNodeSettings) else None
        self._wait = min(_WAIT_SECONDS, silence / 3) if silence else _WAIT_SECONDS
        self._heard_at = 0.0

    async def install(self) -> None:
        await self._progress.install()

    async def run(self, client: Client) -> None:
        await self.duty.run(partial(self._keep_following, client))

    async def _keep_following(self, client: Client) -> None:
        while True:
            try:
                await self._progress.load()
                await (self._follow(client) if self.feeds else self._stand_down())
            except DatabaseAwayError:
                pass
            except Exception as error:  # a fault of ours with this source must not stop the node
                cause = cause_of(error, self._log)
                self._notice(Kind.SOURCE, f"cannot follow its client: {cause}")
                with suppress(DatabaseAwayError):
                    await self._progress.report(cause)
            await asyncio.sleep(self._backoff.next())

    async def _stand_down(self) -> None:
        await self._progress.move(Progress())
        await self._writer.end_unwanted(STREAMS[self.stream], lambda _: ())
        await asyncio.Event().wait()

    async def _follow(self, client: Client) -> None:
        """Until something fails."""
        names = self._source.suppliers  # what the source itself has dropped needs no client
        await self._end_unwanted(lambda name: self.feeds if not names or name in names else ())
        tag, is_online, doubt = "", False, self._new_doubt(client)
        self._writer.next_due = 0 if self.stream == "situations" else None
        while True:
            before = self._progress.now
            await doubt.look(
                self._selection, self._doubted() if tag else (), before.doubted_from or 0
            )
            page = await client.changes(
                before.cursor, self.feeds, before.reader, tag, self._longest_wait()
            )
            if not is_online:
                await self._progress.report(None)
            if page.gap or before.url != self._source.url:
                await self._skip_to_head(page)
                tag, doubt = "", self._new_doubt(client)
                continue
            if page.thinned:
                await self._note_thinning(is_first=not is_online)
            if page.suppliers is not None:
                await self._select(page)
            tag, is_online = page.tag, True
            doubt.note_head(page.head)
            await self._catch_up(client, doubt)
            await self._apply(page.changes, page.next)
            if not page.changes or page.next >= page.head:  # other feeds have had their chance
                await self._writer.end_overdue()
            await self._heard(has_news=bool(page.changes))
            self._backoff.reset()

    def _new_doubt(self, client: Client) -> Doubt:
        return Doubt(client, _PATIENCE * self._source.timeout)

    def _longest_wait(self) -> float:
        """How long the client may keep us waiting for a change."""
        wait = min(self._wait, LOOK_SECONDS) if self._doubted() else self._wait
        due = self._writer.next_due
        return wait if due is None else max(0, min(wait, (due - writing.now()) / 1e6))

    def _doubted(self) -> list[str]:
        progress = self._progress.now
        if progress.doubted_from is None:
            return []
        return [name for name in self._selection.suppliers if name not in progress.taken]

    async def _skip_to_head(self, page: Changes) -> None:
        """The active items take the place of the log up to there."""
        before = self._progress.now
        gap = (page.gap if before.url == self._source.url else "url") if before.url else None
        doubted = {"unknown": before.cursor, "url": 0}.get(gap or "", before.doubted_from)
        await self._progress.move(
            Progress(
                url=self._source.url,
                reader=secrets.token_hex(8),
                cursor=page.head,
                gap_from=(before.gap_from or before.cursor) if gap else None,
                doubted_from=doubted,
            )
        )
        if gap:
            kind, cause = _GAPS[gap]
            self._notice(kind, f"{cause}, so it takes the active items, and not what came between")

    async def _note_thinning(self, *, is_first: bool) -> None:
        """After a break, the versions that are gone may also hide a restore."""
        if self.stream != "situations":  # theirs are never removed early
            self._notice(Kind.RETENTION, "may have missed versions that its client removed early")
        if is_first:
            await self._progress.move(self._progress.now.having(taken={}))

    async def _select(self, page: Changes) -> None:
        identity = self._node.node.identity
        self._selection = Selection(identity, self._source, self.feeds, page.suppliers or ())
        for notice in self._selection.lacking():
            self._node.monitor.notice(*notice)
        await self._end_unwanted(lambda name: self._selection.feeds.get(name, ()))

    async def _end_unwanted(self, wanted: writing.Wanted) -> None:
        progress = self._progress.now
        taken = {
            name: terms for name, terms in progress.taken.items() if {*terms[2:]} <= {*wanted(name)}
        }
        await self._progress.move(progress.having(taken=taken))
        await self._writer.end_unwanted(STREAMS[self.stream], wanted)

    async def _catch_up(self, client: Client, doubt: Doubt) -> None:
        """Takes the active items of each supplier that is new, or has had a gap."""
        for name in self._selection.suppliers:
            terms, progress = self._selection.terms(name), self._progress.now
            if progress.taken.get(name) == terms:
                continue
            if name not in self._doubted() or doubt.is_over(name, progress.cursor):
                while await self._take_active(client, name, doubted=False):
                    pass
                await self._progress.move(progress.having(taken=progress.taken | {name: terms}))
            elif name not in doubt.previewed:  # an alert must not wait
                await self._take_active(client, name, doubted=True)
                doubt.previewed.add(name)
        if self._progress.now.gap_from is not None and not self._doubted():
            await self._progress.move(self._progress.now.having(gap_from=None, doubted_from=None))

    async def _take_active(self, client: Client, name: str, *, doubted: bool) -> bool:
        """As of our cursor, so the log repeats nothing. Returns whether to do it again."""
        progress, listing = self._progress.now, writing.now()
        ended_after = progress.cursor if progress.gap_from is None else progress.gap_from
        for feed in self._selection.feeds[name]:
            after = None
            while True:
                page = await client.items(name, feed, progress.cursor, ended_after, after)
                await self._write(page.items, [name] * doubted, None, listing)
                await self._heard(has_news=bool(page.items))
                if (after := page.next) is None:
                    break
        again = False
        for feed in [] if doubted else reversed(self._selection.feeds[name]):
            again |= await self._writer.end_unlisted(name, feed, listing)
        return again

    async def _apply(self, changes: Sequence[Entry], reached: int) -> None:
        await self._write(changes, self._doubted(), reached)
        await self._progress.move(self._progress.now.having(cursor=reached))

    async def _write(
        self,
        entries: Sequence[Entry],
        doubted: list[str],
        reached: int | None,
        listing: int | None = None,
    ) -> None:
        """If it fails for a reason that we did not foresee, the item at fault is searched for."""
        save = partial(self._save, reached)
        leniency = Leniency(self._node.node.timezone, writing.now())
        try:
            news, notices, echoing = await compute(
                size=sum(len(each.xml or "") for each in entries),
                work=partial(self._selection.news, entries, doubted, leniency),
            )
            if news:
                await self._writer.write(news, listing, save)
        except DatabaseAwayError:
            raise
        except Exception as error:
            await self._progress.load()
            if half := len(entries) // 2:
                await self._write(entries[:half], doubted, entries[half - 1].cursor, listing)
                await self._write(entries[half:], doubted, reached, listing)
                return
            self._log.warning("item skipped", exc_info=error)
            await self._writer.write([selection.without_content(entries[0])], listing, save)
            notices = [selection.skipped(self._source.name, entries[0], describe(error))]
            echoing = set()
        for notice in notices:
            self._node.monitor.notice(*notice)
        for name in echoing - self._echoing:
            self._echoing.add(name)
            self._notice(
                Kind.SKIPPED,
                f"is in a loop: {name!r} sends items that began at this node or have passed it,"
                " and these are not republished",
            )

    async def _save(self, cursor: int | None, connection: Connection, published: bool) -> None:
        progress = self._progress.now
        moved = progress if cursor is None else progress.having(cursor=cursor)
        await self._progress.save(connection, moved, published)

    async def _heard(self, *, has_news: bool) -> None:
        """A client that answers counts as a publication, for `source_timeout`."""
        if not self._control_centre.is_watched:
            if has_news:
                await self._control_centre.heard()
        elif (now := time.monotonic()) - self._heard_at > min(1, self._wait / 2):
            self._heard_at = now
            await self._control_centre.heard()

    def _notice(self, kind: Kind, what: str) -> None:
        self._node.monitor.notice(kind, f"the source {self._source.name!r} {what}")
