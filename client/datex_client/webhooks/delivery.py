"""Delivers one webhook's changes: in order, one message at a time, each until it is taken."""

import asyncio
from contextlib import suppress
from http import HTTPStatus

from datex_client.applications import change_reader
from datex_client.applications.change_reader import Batch, ChangeReader, Selection
from datex_client.settings import Webhook
from datex_client.store.changes import Missed
from datex_client.webhooks import signing
from datex_client.webhooks.progress import Position, Progress
from datex_codec.model.notices import Kind, Notifier
from datex_codec.wire.exchange import NOT_IN_XML
from datex_service.backoff import Backoff
from datex_service.clock import Clock, sleep_unless
from datex_service.errors import DatabaseAwayError
from datex_service.http.outgoing import Caller, PeerError, cause_of
from datex_service.logs import Logger
from datex_service.postgres.duties import Duty

# A wake-up is a hint: the log is looked at this often in any case.
_POLL_SECONDS = 1
# Of XML. As JSON it stays below the 1 MiB at which many web servers refuse a body.
_MESSAGE_BYTES = 256 * 1024
_CAUSE_LENGTH = 300


class Delivery:
    def __init__(
        self,
        webhook: Webhook,
        reader: ChangeReader,
        progress: Progress,
        duty: Duty,
        notifier: Notifier,
        log: Logger,
    ) -> None:
        self.woken = asyncio.Event()
        self._webhook = webhook
        self._selection = Selection(
            frozenset(webhook.supplier), frozenset(webhook.feed), webhook.danger, webhook.format
        )
        self._reader = reader
        self._progress = progress
        self._duty = duty
        self._notifier = notifier
        self._log = log
        self._clock = Clock()
        self._backoff = Backoff(webhook.retry, webhook.retry_max)
        self._limit = webhook.limit

    async def run(self, caller: Caller) -> None:
        while True:
            self.woken.clear()
            try:
                async with self._duty.exchanging:
                    is_at_end = await self._step(caller)
                if is_at_end:
                    await sleep_unless(self.woken, _POLL_SECONDS)
            except DatabaseAwayError:
                await asyncio.sleep(_POLL_SECONDS)
            except Exception as error:  # a fault of ours with this webhook must not stop the node
                await self._wait_after(cause_of(error, self._log))

    async def _step(self, caller: Caller) -> bool:
        """Returns whether it has reached the end of the log."""
        at = await self._progress.position()
        batch = await self._reader.read(self._selection, at.cursor, self._limit, _MESSAGE_BYTES)
        if missed := at.missed(batch.horizon):
            self._notice_loss(at, missed)
        has_news = bool(batch.changes or missed)
        if has_news and not await self._deliver(caller, batch, missed):
            return False
        if has_news or at.failing or batch.next > at.cursor:
            await self._progress.advance(at, batch.next, batch.horizon, has_news)
        self._backoff.reset()
        return batch.is_at_end

    async def _deliver(self, caller: Caller, batch: Batch, missed: Missed | None) -> bool:
        """False if the receiver wants fewer changes at once."""
        webhook, cursors = self._webhook, [each.cursor for each in batch.changes]
        body = change_reader.page(
            batch.changes, webhook=webhook.name, next=batch.next, missed=missed
        )
        identity = signing.message_id(webhook.name, cursors or batch.next, missed)
        while True:
            headers = signing.headers(
                webhook.key, identity, int(self._clock.now().timestamp()), body
            )
            headers["Content-Type"] = "application/json"
            try:
                async with caller.call(
                    "POST", webhook.url, headers, body, before=self._duty.require
                ):
                    return True
            except PeerError as error:
                status = error.response.status if error.response else None
                if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE and len(cursors) > 1:
                    self._limit = len(cursors) // 2
                    self._notice(
                        Kind.TOO_LARGE, "answers 413, and gets fewer changes; lower `limit`"
                    )
                    return False
                # Only the status: the rest of an answer may repeat the request.
                cause = "; ".join(filter(None, (f"HTTP {status}", error.hint)))
                await self._wait_after(cause if status else str(error), error.retry_after)

    async def _wait_after(self, failure: str, asked: float = 0) -> None:
        cause = NOT_IN_XML.sub("?", failure)[:_CAUSE_LENGTH]
        self._notice(Kind.WEBHOOK, f"at {self._webhook.shown_url} is failing: {cause}")
        with suppress(DatabaseAwayError):
            await self._progress.fail(cause)
        await asyncio.sleep(max(self._backoff.next(), asked))

    def _notice_loss(self, at: Position, missed: Missed) -> None:
        why = "is ahead of a restored or wiped database" if at.restored else "fell behind retention"
        self._notice(Kind.RETENTION, f"{why}; its receiver is told that it has missed {missed}")

    def _notice(self, kind: Kind, detail: str) -> None:
        self._notifier.notice(kind, f"webhook {self._webhook.name!r} {detail}")
