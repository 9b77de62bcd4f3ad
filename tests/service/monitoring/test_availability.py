"""A peer's last hour, and the folding of idle exchanges in its trace."""

import pytest

from datex_service.monitoring import availability
from datex_service.monitoring.availability import Availability
from datex_service.monitoring.monitor import PeerMonitor
from datex_service.monitoring.trace import Call, Trace
from tests.support.nodes import A14, eventually, pushing_to

UP, DOWN = {"state": "Active", "online": True}, {"state": "Closed", "online": False}


def figures(periods):
    return [
        tuple(each[key] for key in ("samples", "online", "failures", "delay")) for each in periods
    ]


def test_a_minute_has_its_samples_its_failures_and_its_longest_delay():
    now = 6000
    hour = Availability(lambda: now)
    for peer in (UP, UP, DOWN, {"state": "Passive", "online": False}):
        hour.sample(peer)
    hour.took(2.5)
    hour.took(0.1)
    now += 120
    hour.failed()
    assert figures(hour.summary()) == [(3, 2, 0, 2.5), (0, 0, 1, None)]
    assert [each["time"][11:19] for each in hour.summary()] == ["01:40:00", "01:42:00"]


def test_only_the_last_hour_is_given_even_if_the_clock_jumps():
    now = 0
    hour = Availability(lambda: now)
    for _ in range(200):
        now += 60
        hour.sample(UP)
    assert len(hour.summary()) == 60
    now += 50 * 60
    assert len(hour.summary()) == 10
    now -= 55 * 60
    hour.sample(DOWN)
    assert figures(hour.summary()[-2:]) == [(1, 1, 0, None), (2, 1, 0, None)]


def test_the_time_of_a_failed_exchange_is_no_delay_and_that_of_a_delivery_is():
    peer = PeerMonitor("centre")
    peer.record(Call(True, "Data", error="no answer within 30 s", began=1))
    peer.delivered(7)
    periods = peer.availability.summary()
    assert sum(each["failures"] for each in periods) == 1
    assert [each["delay"] for each in periods if each["delay"]] == [7]


async def test_the_node_samples_its_peers_with_no_console_open(rig, monkeypatch):
    monkeypatch.setattr(availability, "SAMPLE_SECONDS", 0.05)
    client = await rig.client(
        A14, A14 | {"name": "b", "id": "B", "accept": None, "anonymous": True}
    )
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push"))

    async def seen(node):
        peers = (await node.ok("GET", "/api/v1/console/uptime")).json["peers"]
        return {
            peer["name"]: [
                any(each[key] for each in peer["periods"]) for key in ("samples", "online")
            ]
            for peer in peers
        }

    async def check():
        assert await seen(client) == {"a14": [True, True], "b": [True, False]}
        assert await seen(supplier) == {"centre": [True, True]}

    await eventually(check)


@pytest.mark.parametrize(("what", "outcome"), [("Keep-alive", "Ack"), ("GET", "HTTP 304")])
def test_idle_exchanges_fold_and_push_out_no_others(what, outcome):
    trace = Trace()
    trace.add(Call(True, "Data", "/a"))
    for second in range(1, 301):
        for url in ("/a", "/b"):
            trace.add(Call(True, what, url, outcome=outcome, began=second))
    shown = trace.summary()["recent"]
    assert [(each["what"], each["url"], each["repeats"]) for each in shown] == [
        (what, "/b", 300),
        (what, "/a", 300),
        ("Data", "/a", 1),
    ]
    assert (shown[0]["since"][11:19], shown[0]["time"][11:19]) == ("00:00:01", "00:05:00")

    for _ in range(200):
        trace.add(Call(True, "Data", "/a"))
        trace.add(Call(True, what, "/a", outcome=outcome))
    assert [(each.what, each.repeats) for each in trace.recent] == [("Data", 1), (what, 1)] * 50


def test_a_keep_alive_that_fails_or_is_asked_for_data_does_not_fold():
    trace = Trace()
    outcomes = [("Ack", None), ("", "refused"), ("Ack", None), *[("Ask for delta", None)] * 2]
    for outcome, error in outcomes:
        trace.add(Call(True, "Keep-alive", outcome=outcome, error=error))
    assert [(each.outcome, each.error) for each in trace.recent] == outcomes
