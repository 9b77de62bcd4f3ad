"""`/metrics`: gauges from the status, which any replica knows, and this process's own counts."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import accumulate

from aiohttp import web
from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from datex_codec.model.notices import Kind
from datex_service.monitoring.monitor import DELAY_BUCKETS, STRANGERS, Monitor
from datex_service.monitoring.notices import NO_PEER
from datex_service.monitoring.status import Json

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_Sample = tuple[dict[str, str], float | None]


def response(status: Json, monitor: Monitor) -> web.Response:
    registry = CollectorRegistry()
    registry.register(_Metrics(status, monitor))
    ProcessCollector(namespace="datex", registry=registry)
    return web.Response(body=generate_latest(registry), headers={"Content-Type": _CONTENT_TYPE})


class _Metrics(Collector):
    def __init__(self, status: Json, monitor: Monitor) -> None:
        self._status = status
        self._monitor = monitor

    def collect(self) -> Iterator[Metric]:
        yield from self._of_the_node()
        yield from self._of_connections()
        yield from self._counts()
        if self._status["role"] == "supplier":
            yield from self._of_the_source()
            yield self._delays()
        else:
            yield from self._of_webhooks()

    def _of_the_node(self) -> Iterator[Metric]:
        status = self._status
        about = {key: status[key] for key in ("role", "id", "version", "validation")}
        yield _gauge("info", "What this node is", [(about, 1)])
        yield _gauge("database_up", "Whether Postgres answers", [({}, status["database"])])
        yield _gauge("replicas", "Processes on this database", [({}, status["replicas"])])
        yield _gauge(
            "certificate_expiry_timestamp_seconds",
            "When each certificate and authority of the configuration in force expires",
            [
                (
                    {"setting": key, "subject": each.subject, "sha256": each.fingerprint.hex()},
                    each.expires.timestamp() if each.expires else None,
                )
                for key, each in self._monitor.certificates
            ],
        )
        yield _gauge(
            "peer_online",
            "Whether all of a peer's connections are up. A peer that only reads has no value",
            [
                ({"peer": p["name"]}, p["online"])
                for p in status["peers"]
                if p["state"] != "Passive"
            ],
        )

    def _of_the_source(self) -> Iterator[Metric]:
        source = self._status["source"]
        last = source["last_publication"]
        yield _gauge(
            "source_silent",
            "Whether the control centre has been silent for longer than source_timeout",
            [({}, source["silent"])],
        )
        yield _gauge(
            "source_last_publication_timestamp_seconds",
            "When the control centre last published. No value before the first time",
            [({}, datetime.fromisoformat(last).timestamp() if last else None)],
        )

    def _of_webhooks(self) -> Iterator[Metric]:
        webhooks = [
            ({"webhook": each["name"]}, each)
            for each in self._status.get("webhooks", ())
            if each["online"] is not None
        ]
        yield _gauge(
            "webhook_online",
            "0 while a webhook's receiver does not take a message",
            [(labels, each["online"]) for labels, each in webhooks],
        )
        yield _gauge(
            "webhook_backlog_age_seconds",
            "The age of the oldest change that a webhook has not yet passed",
            [(labels, _age(each["oldest"])) for labels, each in webhooks],
        )

    def _of_connections(self) -> Iterator[Metric]:
        links = [
            ({"peer": peer["name"], "link": link.get("feed") or link["url"]}, link)
            for peer in self._status["peers"]
            for kind in ("links", "sessions", "polls")
            for link in peer.get(kind, ())
        ]
        yield _gauge(
            "link_state",
            "1 for the state of each link, session or poller",
            [(labels | {"state": link["state"]}, 1) for labels, link in links],
        )
        for name, key, meaning in (
            ("link_paused", "paused", "Whether an operator has paused the link"),
            ("backlog", "backlog", "Versions that the link has still to deliver"),
            ("parked_items", "parked", "Items that the link passes over"),
        ):
            yield _gauge(name, meaning, [(labels, link.get(key)) for labels, link in links])
        yield _gauge(
            "backlog_age_seconds",
            "The age of the oldest version that the link has still to deliver",
            [(labels, _age(link["oldest"])) for labels, link in links if "oldest" in link],
        )

    def _counts(self) -> Iterator[Metric]:
        peers = [({"peer": name}, peer) for name, peer in self._monitor.peers.items()]
        known = [(labels, peer) for labels, peer in peers if labels["peer"] != STRANGERS]
        yield _counter(
            "exchanges",
            "Requests to and from each peer",
            [(k | {"outcome": o}, p.exchanges[o]) for k, p in peers for o in ("ok", "failed")],
        )
        yield _counter(
            "refusals",
            "Messages that one side would not take",
            [(k | {"by": by}, p.refusals[by]) for k, p in peers for by in ("us", "peer")],
        )
        yield _counter(
            "challenges",
            "Requests with no credentials that were asked for them",
            [({}, self._monitor.challenges)],
        )
        yield _counter(
            "realignments",
            "Realignments begun",
            [(k | {"kind": r}, p.realignments[r]) for k, p in known for r in ("delta", "snapshot")],
        )
        yield _counter(
            "behind_retention",
            "Returns from an outage too long for every version to be left",
            [(k, p.behind_retention) for k, p in known],
        )
        # Each begins at 0, or `increase` would miss the first notice.
        yield _counter(
            "notices",
            "What was dropped, unreadable or doubted. The node's own have an empty peer",
            [
                ({"peer": name, "kind": kind.value}, self._monitor.notices.totals[name, kind])
                for name in sorted({NO_PEER, *self._monitor.peers})
                for kind in Kind
            ],
        )
        if self._status["role"] == "client":
            yield _counter("drifts", "Differences found", [(k, p.drifts) for k, p in known])
            yield _counter("changes", "Changes to the mirror", [(k, p.changes) for k, p in known])
        else:
            counts = self._monitor.publications
            yield _counter(
                "publications",
                "Documents from the control centre",
                [({"outcome": outcome}, counts[outcome]) for outcome in ("accepted", "refused")],
            )

    def _delays(self) -> Metric:
        family = HistogramMetricFamily(
            "datex_delivery_delay_seconds",
            "From the numbering of the oldest version in a push to its acknowledgement",
            labels=["peer"],
        )
        for name, peer in self._monitor.peers.items():
            if name != STRANGERS:
                bounds = map(floatToGoString, DELAY_BUCKETS)
                buckets = list(zip(bounds, accumulate(peer.delays), strict=True))
                family.add_metric([name], buckets, peer.delay_sum)
        return family


def _age(time: str | None) -> float:
    return max((datetime.now(UTC) - datetime.fromisoformat(time)).total_seconds(), 0) if time else 0


def _gauge(name: str, meaning: str, samples: Iterable[_Sample]) -> Metric:
    return _filled(GaugeMetricFamily(f"datex_{name}", meaning), "", samples)


def _counter(name: str, meaning: str, samples: Iterable[_Sample]) -> Metric:
    return _filled(CounterMetricFamily(f"datex_{name}", meaning), "_total", samples)


def _filled(family: Metric, suffix: str, samples: Iterable[_Sample]) -> Metric:
    for labels, value in samples:
        if value is not None:
            family.add_sample(family.name + suffix, labels, float(value))
    return family
