"""All of a node's webhooks. Each is a duty with connections of its own, so none delays another."""

import asyncio
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import NamedTuple

from datex_client.applications.change_reader import ChangeReader
from datex_client.settings import Webhook
from datex_client.webhooks import progress
from datex_client.webhooks.delivery import Delivery
from datex_client.webhooks.progress import Progress
from datex_service.errors import DatabaseAwayError
from datex_service.http.outgoing import Caller
from datex_service.monitoring.status import Json
from datex_service.node import Job, Node
from datex_service.postgres.duties import Duty

_LOOK_SECONDS = 5
_UNKNOWN = dict.fromkeys(("online", "since", "last_error", "last_delivery", "cursor", "oldest"))


class _Parts(NamedTuple):
    webhook: Webhook
    duty: Duty
    progress: Progress
    delivery: Delivery


class Webhooks:
    def __init__(self, webhooks: Sequence[Webhook], reader: ChangeReader, node: Node) -> None:
        self._node = node
        self._names = [webhook.name for webhook in webhooks]
        self._parts: list[_Parts] = []
        for webhook in webhooks:
            duty = node.replica.duty("webhook", webhook.name)
            own = Progress(webhook, node.database, duty)
            log = node.log.bind(webhook=webhook.name)
            delivery = Delivery(webhook, reader, own, duty, node.monitor, log)
            self._parts.append(_Parts(webhook, duty, own, delivery))

    def wake(self) -> None:
        for each in self._parts:
            each.delivery.woken.set()

    async def install(self) -> None:
        if not self._node.replica.others:  # another replica's configuration may have more
            await progress.forget_others(self._node.database, self._names)
        for each in self._parts:
            await each.progress.install()

    async def jobs(self, stack: AsyncExitStack) -> list[Job]:
        jobs = []
        for each in self._parts:
            caller = await stack.enter_async_context(Caller(self._node.documents, each.webhook))
            jobs += [
                each.duty.run(partial(each.delivery.run, caller)),
                _keep_looking(each.progress),
            ]
        return jobs

    async def status(self, *, database: bool) -> list[Json]:
        found: dict[str, Json] = {}
        if database and self._parts:
            with suppress(DatabaseAwayError):
                found = await progress.status(self._node.database, self._names)
        return [
            {"name": webhook.name, "url": webhook.shown_url}
            | _UNKNOWN
            | found.get(webhook.name, {})
            for webhook, *_ in self._parts
        ]


async def _keep_looking(own: Progress) -> None:
    """On every replica, so that a restore is noticed whichever has the duty afterwards."""
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        with suppress(DatabaseAwayError):
            await own.look()
