"""The rules of deploy/alerts.yml, as Prometheus evaluates them. Run by `make test-deploy`."""

import json
import re
import shutil

import pytest

from tests.debian.support.checkout import run
from tests.support.reference import ROOT

RULES = ROOT / "deploy" / "alerts.yml"
GONE = "DatexNodeGone"
DAY = 24 * 60


def series(name, values, instance="a", **labels):
    """`values` are a minute apart, in promtool's notation: `1x9` is ten ones, `0+2x3` a ramp."""
    labels |= {"job": "nodes", "instance": instance}
    listed = ",".join(f'{key}="{value}"' for key, value in labels.items())
    return {"series": f"{name}{{{listed}}}", "values": values}


def healthy(instance, minutes):
    return [series(name, f"1x{minutes}", instance) for name in ("up", "datex_info")]


def expect(folder, inputs, firing):
    """`firing` gives, for some minutes, all the alerts that fire then, as (name, instance)."""
    assert shutil.which("promtool"), "install Debian's prometheus"
    checks = [
        {
            "expr": 'count by (alertname, instance) (ALERTS{alertstate="firing"})',
            "eval_time": f"{minute}m",
            "exp_samples": [
                {"labels": f'{{alertname="{name}"{at and f",instance={at!r}"}}}', "value": 1}
                for name, at in alerts
            ],
        }
        for minute, alerts in firing.items()
    ]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    file = folder / "cases.yml"
    file.write_text(
        json.dumps({"rule_files": [str(RULES)], "evaluation_interval": "1m", "tests": [test]})
    )
    assert "SUCCESS" in run("promtool", "test", "rules", file)


def test_a_dead_node_is_reported_until_it_answers_again(tmp_path):
    back = 10 + DAY + 60
    dead = [
        series("up", f"1x9 0x{back - 11} 1x9", "b"),
        series("datex_info", f"1x9 stale _x{back - 11} 1x9", "b"),
    ]
    gone = [(GONE, "b")]
    firing = {9: [], 11: gone, 30: gone, back - 1: gone, back: []}
    expect(tmp_path, healthy("a", back + 9) + dead, firing)


def test_the_only_node_is_reported_once_and_by_name(tmp_path):
    dead = [series("up", "1x9 0x30"), series("datex_info", "1x9 stale")]
    expect(tmp_path, dead, {9: [], 11: [(GONE, "a")], 30: [(GONE, "a")]})


def test_an_upgrade_is_no_alert(tmp_path):
    upgraded = [
        series("up", "1x9 0 1x19"),
        series("datex_info", "1x9 stale", version="1"),
        series("datex_info", "_x11 1x19", version="2"),
    ]
    expect(tmp_path, upgraded, {minute: [] for minute in range(30)})


def test_another_programs_target_is_no_node(tmp_path):
    expect(tmp_path, [*healthy("a", 30), series("up", "1x9 0x20", "printer")], {20: []})


def test_it_is_an_alert_when_no_node_is_scraped(tmp_path):
    expect(tmp_path, [series("up", "1x9", "printer")], {5: [(GONE, "")]})


def delays(quick):
    return [
        series("datex_delivery_delay_seconds_bucket", values, peer="p", le=bound)
        for bound, values in (("30.0", quick), ("60.0", "0+1x60"), ("+Inf", "0+1x60"))
    ]


def trouble(name, before, step, **labels):
    """A value that is `before` for half an hour, and then follows `step`."""
    return [series(name, f"{before}x29 {step}", **labels)]


TROUBLES = {
    "DatexDatabaseAway": trouble("datex_database_up", 1, "0x30"),
    "DatexPeerOffline": trouble("datex_peer_online", 1, "0x30"),
    "DatexItemsParked": trouble("datex_parked_items", 0, "2x30"),
    "DatexBacklogOld": trouble("datex_backlog_age_seconds", 100, "160+60x30"),
    "DatexDeliverySlow": delays("0+1x29 29x30"),
    "DatexBehindRetention": trouble("datex_behind_retention_total", 0, "1x30"),
    "DatexDrift": trouble("datex_drifts_total", 0, "1+1x30"),
    "DatexRealigningOften": trouble("datex_realignments_total", 0, "2+2x30", peer="p"),
    "DatexRefusals": trouble("datex_refusals_total", 0, "1+1x30"),
    "DatexSourceSilent": trouble("datex_source_silent", 0, "1x30"),
    "DatexMassEnding": trouble("datex_notices_total", 0, "0x19 1x10", kind="mass_ending"),
    "DatexWebhookFailing": trouble("datex_webhook_online", 1, "0x30"),
    # The clock of a test starts at 0, so this is 14 days and half an hour away at first.
    "DatexCertificateExpiring": [
        series("datex_certificate_expiry_timestamp_seconds", f"{(14 * DAY + 30) * 60}x60")
    ],
    "DatexNotices": trouble("datex_notices_total", 0, "0x19 1x10", kind="stale"),
}
BY_PEER = {"DatexDeliverySlow", "DatexRealigningOften"}


@pytest.mark.parametrize("name", TROUBLES)
def test_each_rule_fires_on_its_trouble_and_not_before(tmp_path, name):
    alerts = [(name, "" if name in BY_PEER else "a")]
    if name == "DatexMassEnding":
        alerts.append(("DatexNotices", "a"))
    expect(tmp_path, healthy("a", 60) + TROUBLES[name], {29: [], 55: alerts})


def test_one_refused_publication_is_an_alert(tmp_path):
    refused = trouble("datex_publications_total", 0, "1x30", outcome="refused")
    expect(tmp_path, healthy("a", 60) + refused, {29: [], 31: [("DatexRefusals", "a")], 50: []})


def test_a_notice_from_before_the_first_scrape_is_an_alert(tmp_path):
    early = [series("datex_notices_total", "1x30", kind="setting")]
    expect(tmp_path, healthy("a", 30) + early, {1: [("DatexNotices", "a")], 20: []})


def test_every_rule_has_a_case():
    assert set(re.findall(r"- alert: (\w+)", RULES.read_text())) == {GONE, *TROUBLES}
