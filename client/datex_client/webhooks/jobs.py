"""All of a node's webhooks. Each is a duty with connections of its own, so none delays another."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from datex_client.applications.change_reader import ChangeReader
from datex_client.settings import Webhook
from datex_client.webhooks import progress
from datex_client.webhooks.delivery import Delivery
from datex_client.webhooks.progress import Progress
from datex_service.errors import DatabaseAwayError
from datex_service.monitoring.status import Json
from datex_service.node import Node
from datex_service.reloading.changes import basis
from datex_service.reloading.parts import Part, Plan, Plans

_LOOK_SECONDS = 5
_UNKNOWN = dict.fromkeys(("online", "since", "last_error", "last_delivery", "cursor", "oldest"))


class Webhooks:
    def __init__(self, reader: ChangeReader, node: Node) -> None:
        self._reader = reader
        self._node = node
        self._deliveries: dict[str, Delivery] = {}

    def wake(self) -> None:
        for delivery in self._deliveries.values():
            delivery.woken.set()

    def plans(self, webhooks: Sequence[Webhook]) -> Plans:
        names = [webhook.name for webhook in webhooks]

        async def forget_others() -> None:
            if not self._node.replica.others:  # another replica's configuration may have more
                await progress.forget_others(self._node.database, names)

        plans: Plans = {
            ("webhooks",): Plan(lambda part: part.installs.append(forget_others), names)
        }
        for each in webhooks:
            plans["webhook", each.name] = Plan(partial(self._build, each), basis(each), each)
        return plans

    async def status(self, webhooks: Sequence[Webhook], *, database: bool) -> list[Json]:
        found: dict[str, Json] = {}
        if database and webhooks:
            with suppress(DatabaseAwayError):
                found = await progress.status(self._node.database, [w.name for w in webhooks])
        return [
            {"name": webhook.name, "url": webhook.shown_url}
            | _UNKNOWN
            | found.get(webhook.name, {})
            for webhook in webhooks
        ]

    def _build(self, webhook: Webhook, part: Part) -> None:
        node = self._node
        duty = node.replica.duty("webhook", webhook.name)
        own = Progress(webhook, node.database, duty)
        log = node.log.bind(webhook=webhook.name)
        delivery = Delivery(webhook, self._reader, own, duty, node.monitor, log)
        part.lists(self._deliveries, webhook.name, delivery)
        part.installs.append(own.install)
        part.does(duty, partial(delivery.run, part.caller))
        part.jobs.append(partial(_keep_looking, own))


async def _keep_looking(own: Progress) -> None:
    """On every replica, so that a restore is noticed whichever has the duty afterwards."""
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        with suppress(DatabaseAwayError):
            await own.look()
