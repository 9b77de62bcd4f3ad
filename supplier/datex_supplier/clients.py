"""The work that a supplier does for each client: its links, and the polling of its feedback."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial

from datex_service.clock import Clock
from datex_service.http.polling import Poller
from datex_service.monitoring.status import Json, peer_entry
from datex_service.node import Node
from datex_service.postgres.duties import Duty
from datex_service.reloading.changes import basis
from datex_service.reloading.parts import Part, Plan, Plans
from datex_supplier import feedback
from datex_supplier.audience import Audience
from datex_supplier.pushing.link_duty import LinkDuty
from datex_supplier.pushing.messages import shared_payloads
from datex_supplier.settings import ClientPeer, FeedbackSettings, LinkSettings, SupplierSettings
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.buffer import Buffer

# The keys of a client that its links do not read.
_NOT_OF_LINKS = ("push", "feedback", "feeds", "max_items", "max_bytes")


class Clients:
    def __init__(self, node: Node, buffers: Mapping[Audience, Buffer], clock: Clock) -> None:
        # The links that are running, of each configured client.
        self.links: dict[str, list[LinkDuty]] = {}
        self._node = node
        self._buffers = buffers
        self._clock = clock
        self._payloads = shared_payloads()
        self._active_sets = {audience: ActiveSet(node.database, audience) for audience in Audience}
        self._feedback: dict[str, tuple[Poller, Duty]] = {}

    def configure(self, settings: SupplierSettings) -> None:
        self.links = {each.name: self.links.get(each.name, []) for each in settings.clients}

    def wake(self) -> None:
        for links in self.links.values():
            for link in links:
                link.wake()

    def plans(self, settings: SupplierSettings) -> Plans:
        plans: Plans = {}
        for client in settings.clients:
            name, terms = client.name, basis(client, *_NOT_OF_LINKS)
            for link in client.push:
                build = partial(self._build_link, client, link)
                plans["link", name, link.url] = Plan(build, (terms, basis(link)), link, name)
            if wanted := client.feedback:
                build = partial(self._build_feedback, name, wanted)
                plans["feedback", name] = Plan(build, basis(wanted), wanted, name)
        return plans

    async def status(self, client: ClientPeer, last_read: datetime | None, database: bool) -> Json:
        running = {link.settings.url: link for link in self.links.get(client.name, [])}
        links = [running[each.url] for each in client.push if each.url in running]
        details = [await link.status(database) for link in links]
        poller, duty = self._feedback.get(client.name, (None, None))
        return (
            peer_entry(client.name, details, "Passive")
            | {key: _total(details, key) for key in ("backlog", "parked")}
            | {
                "links": details,
                "last_read": last_read and last_read.isoformat(),
                "feedback": poller and duty and (duty.reported or poller.status()),
            }
        )

    def _build_link(self, client: ClientPeer, settings: LinkSettings, part: Part) -> None:
        buffer, active = self._buffers[client.audience], self._active_sets[client.audience]
        link = LinkDuty(
            self._node, client, settings, buffer, self._payloads, part.caller, self._clock, active
        )
        self.links[client.name].append(link)
        part.stack.callback(self.links[client.name].remove, link)
        part.stack.callback(link.close)
        part.duties.append(link.duty)
        part.jobs.append(link.run)

    def _build_feedback(self, client: str, wanted: FeedbackSettings, part: Part) -> None:
        node = self._node
        download = feedback.download_for(wanted, part.caller, node.node.timezone, self._clock)
        duty = node.replica.duty("feedback", client)
        reader = feedback.FeedbackReader(client, download, part.caller, duty)
        log = node.log.bind(peer=client, feed="Feedback")
        poller = Poller(reader.poll, wanted.poll, self._clock, log, download.doubt)
        part.lists(self._feedback, client, (poller, duty))
        part.duties.append(duty)
        part.jobs.append(partial(poller.run_as, duty, download.forget))


def _total(links: list[Json], key: str) -> int | None:
    counts = [link[key] for link in links]
    return None if None in counts else sum(counts)
