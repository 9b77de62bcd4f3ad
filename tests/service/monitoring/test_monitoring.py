"""The trace and the metrics."""

import re

import trustme
from prometheus_client.parser import text_string_to_metric_families

from datex_codec.model.notices import Kind
from datex_service.monitoring.trace import Call, Trace
from tests.support import build, reference
from tests.support.build import situation, situations
from tests.support.nodes import LOGIN, READER, basic, eventually, free_address, pushing_to
from tests.support.processes import datex


async def metrics(node):
    text = (await node.ok("GET", "/metrics")).body.decode()
    families = text_string_to_metric_families(text)
    return {
        (sample.name, *(v for k, v in sorted(sample.labels.items()) if k != "link")): sample.value
        for family in families
        for sample in family.samples
    }


async def test_metrics_follow_a_link_through_an_outage_and_are_all_documented(rig, tmp_path):
    client = await rig.client()
    dead = {"name": "dead", "url": f"http://{free_address()}/", "secret": "segreto"}
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")  # for the gauge of its expiry
    client.settings["webhooks"] = [dead | {"tls": {"ca": str(tmp_path / "ca.pem")}}]
    await client.restart()
    tap = await rig.tap(client.peer_url)
    supplier = await rig.supplier(pushing_to(f"{tap.url}/push"))
    await supplier.delivered()
    await supplier.publish(situations(situation("A")))
    await supplier.admin("POST", "/api/v1/publications", b"<no/>")
    await supplier.delivered()
    ours, theirs = await metrics(supplier), await metrics(client)
    assert ours["datex_peer_online", "centre"] == ours["datex_link_state", "centre", "Active"] == 1
    assert ours["datex_delivery_delay_seconds_count", "centre"] == 1
    assert 0 < ours["datex_delivery_delay_seconds_sum", "centre"] < 60
    assert (
        ours["datex_publications_total", "accepted"]
        == ours["datex_publications_total", "refused"]
        == 1
    )
    assert ours["datex_realignments_total", "snapshot", "centre"] == 1
    assert (
        theirs["datex_realignments_total", "snapshot", "a14"]
        == theirs["datex_changes_total", "a14"]
        == 1
    )

    tap.target = None
    await supplier.publish(situations(situation("B"), situation("C")))
    await supplier.reaches("Opening")
    await client.push(b"<cut")
    ours, theirs = await metrics(supplier), await metrics(client)
    assert (ours["datex_peer_online", "centre"], ours["datex_backlog", "centre"]) == (0, 2)
    assert ours["datex_backlog_age_seconds", "centre"] > 0
    assert ours["datex_exchanges_total", "failed", "centre"] > 0
    assert theirs["datex_refusals_total", "us", "a14"] == 1

    async def shown_as_failing():
        shown = (await datex("status", "--url", client.admin_url)).out
        assert re.search(r"dead +http://\S+ +Webhook +OFF .* Cannot connect", shown)

    await eventually(shown_as_failing)
    names = {key[0] for key in ours | theirs}
    rules = (reference.ROOT / "deploy" / "alerts.yml").read_text()
    assert set(re.findall(r"datex_\w+", rules)) <= names
    page = (
        (reference.ROOT / "docs" / "operations.md").read_text("utf-8").partition("## Monitoring")[2]
    )
    families = {re.sub("_(bucket|count|sum)$", "", n) for n in names if "_process_" not in n}
    assert set(re.findall(r"`(datex_\w+)`", page)) == families

    await rig.database.go_away()
    assert (await metrics(supplier))["datex_database_up",] == 0


async def test_every_peer_and_kind_of_notice_is_counted_from_zero(rig):
    async def counted(node):
        found = await metrics(node)
        return {key[1:]: value for key, value in found.items() if key[0] == "datex_notices_total"}

    for node, peer in ((await rig.supplier(READER), "centre"), (await rig.client(), "a14")):
        zeros = {(kind, name): 0 for kind in Kind for name in ("", peer)}
        assert await counted(node) == zeros
        node.service.monitor.notice(Kind.SETTING, "audience")
        for number in range(100):
            node.service.monitor.peers[peer].notice(Kind.STALE, str(number))
        assert await counted(node) == zeros | {("setting", ""): 1, ("stale", peer): 100}


def test_the_alert_rules_cover_notices_and_silence_and_name_only_real_kinds():
    rules = (reference.ROOT / "deploy" / "alerts.yml").read_text()
    assert "expr: datex_source_silent == 1" in rules
    assert "expr: increase(datex_notices_total[" in rules
    named = re.findall(r'datex_notices_total\{kind="(\w+)"', rules)
    assert named
    assert set(named) <= set(Kind)


async def test_both_ends_keep_the_messages_of_a_denial_and_no_secret(rig):
    supplier, client, tap = await rig.pair()
    await supplier.delivered()
    tap.edit_request = lambda body, _: body.replace(b'<situation id="A"', b'<situation id="\xe8"')
    await supplier.publish(situations(situation("A")))

    async def failure(node, peer):
        async def check():
            failures = (await node.ok("GET", "/api/v1/trace", params={"peer": peer})).json[
                "failures"
            ]
            assert failures
            assert "not valid UTF-8" in failures[0]["error"]
            path = f"/api/v1/trace/{failures[0]['id']}"
            return (await node.ok("GET", path)).json, await node.ok("GET", f"{path}/request")

        return await eventually(check)

    sent, _ = await failure(supplier, "centre")
    assert (sent["direction"], sent["outcome"], sent["cut"]) == ("out", "Fail", False)
    assert '<situation id="A"' in sent["request"]
    assert "requestDenied" in sent["response"]
    received, raw = await failure(client, "a14")
    assert (received["direction"], received["url"]) == ("in", "/push")
    assert b'<situation id="\xe8"' in raw.body
    assert raw.headers["Content-Disposition"] == "attachment"

    await client.push(build.document(), login=LOGIN | {"password": "sbagliata"})
    strangers = await client.ok("GET", "/api/v1/trace")
    assert [each["error"] for each in strangers.json["failures"]] == ["HTTP 401 Unauthorized"]
    assert basic(**LOGIN)["Authorization"][6:] not in f"{sent}{received}{strangers.body}"


def test_the_trace_is_bounded_and_a_repeating_failure_hides_no_other():
    trace = Trace()

    def add(error=None, size=10):
        trace.add(Call(True, "Data", error=error, request=b"x" * size))

    add("the evidence")
    for _ in range(500):
        add()
        add("connection refused")
    assert [(each.error, each.repeats) for each in trace.failures] == [
        ("the evidence", 1),
        ("connection refused", 500),
    ]
    for number in range(100):
        add(str(number), 3 * 2**20)
    assert len(trace.recent) == 50
    assert sum(len(each.request) for each in [*trace.recent, *trace.failures]) < 3 * 2**20
    assert (trace.failures[-1].error, trace.failures[-1].sizes[0]) == ("99", 3 * 2**20)
