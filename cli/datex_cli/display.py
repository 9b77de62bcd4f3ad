"""What the commands print. A peer's text is shown as text, never as markup or control codes."""

import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from datex_codec.content import features, situations
from datex_codec.content.entries import Stored
from datex_codec.model.feeds import FEEDS, SITUATIONS
from datex_codec.model.items import Header

out = Console(highlight=False, soft_wrap=True)
errors = Console(highlight=False, soft_wrap=True, stderr=True)


def plain(text: object, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() else " " for c in str(text)), style)


def outcome(name: object, result: dict[str, Any]) -> None:
    fates = ("changed", "unchanged", "ended", "stale", "skipped")
    counts = ", ".join(f"{result[key]} {key}" for key in fates if key in result)
    out.print(plain(f"{name}: {counts}"))
    warnings(name, result["warnings"])


def warnings(name: object, found: Iterable[str]) -> None:
    for warning in found:
        errors.print(plain(f"{name}: warning: {warning}", "yellow"))


def written_table(table: Path, km_posts: Path) -> None:
    out.print("To place simulated traffic, add these keys to both nodes' configurations:\n")
    paths = [json.dumps(str(each), ensure_ascii=False) for each in (table, km_posts)]
    for line in ("[node]", f"location_tables = [{paths[0]}]", f"km_posts = {paths[1]}"):
        out.print(plain(line))


def status(report: dict[str, Any]) -> None:
    database = "database up" if report["database"] else "DATABASE AWAY"
    out.print(plain(f"{report['role']} {report['country']}/{report['id']}, {database}", "bold"))
    if source := report.get("source"):
        out.print(_source(source))
    table = Table(box=None, pad_edge=False)
    for heading in ("Peer", "Link", "State", "Online", "Since", "Backlog", "Cause"):
        table.add_column(heading, overflow="fold")
    for peer in report["peers"]:
        for row in _rows(peer):
            table.add_row(*row)
    for each in report.get("webhooks", ()):
        if each["online"] is not None:  # it is unknown without the database
            cause = "" if each["online"] else each["last_error"]
            webhook = each | {"state": "Webhook", "cause": cause}
            table.add_row(*next(_rows(webhook)))
    for each in report.get("sources", ()):
        if each["online"] is not None:
            table.add_row(*_source_row(each))
    Console(width=None if out.is_terminal else 400).print(table)
    if "notices" in report:  # an older node has none to give
        _notices(report["notices"])


def _source(source: dict[str, Any]) -> Text:
    last = source["last_publication"]
    heard = f"last publication {_local(last)}" if last else "no publication recorded"
    if source["silent"]:
        return plain(f"Control centre: SILENT, {heard}", "bold red")
    return plain(f"Control centre: {heard}")


def _source_row(source: dict[str, Any]) -> list[Text]:
    last = source["last_publication"]
    heard = f"last publication {_local(last)}" if last else "no publication yet"
    cause = heard if source["online"] else source["last_error"]
    return next(
        _rows(source | {"state": f"Source ({source['kind']})", "since": None, "cause": cause})
    )


def _notices(notices: list[dict[str, Any]]) -> None:
    """One line each, which a table would fold."""
    out.print()
    out.print(plain("Notices, newest first" if notices else "No notices", "bold"))
    rows = [(_local(n["last"]), n["kind"], n["peer"] or "-", f"{n['count']}x") for n in notices]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row, notice in zip(rows, notices, strict=True):
        out.print(plain("  ".join([*map(str.ljust, row, widths), notice["detail"]])))


def _rows(peer: dict[str, Any]) -> Iterator[list[Text]]:
    if peer["state"] == "Passive":  # it calls us, so we cannot tell whether it is there
        cause = f"last read {_local(peer['last_read'])}" if peer["last_read"] else "no read yet"
        cause = peer["cause"] or cause
        yield [plain(cell) for cell in (peer["name"], "-", peer["state"], "-", "-", "-", cause)]
        return
    for link in peer.get("links") or peer.get("sessions") or peer.get("polls") or [peer]:
        backlog = link.get("backlog")
        yield [
            plain(peer["name"]),
            plain(link.get("url", "-")),
            plain(link["state"]),
            plain("ON", "green") if link["online"] else plain("OFF", "red"),
            plain(_local(link["since"]) if link["since"] else "-"),
            plain("-" if backlog is None else backlog),
            plain(link["cause"] or ""),
        ]


def _local(time: str, layout: str = "%Y-%m-%d %H:%M:%S") -> str:
    return datetime.fromisoformat(time).astimezone().strftime(layout)


def change(entry: dict[str, Any], *, known: bool) -> None:
    """One line for one entry of `/api/v1/changes`, in either of its formats."""
    verb, style = ("changed", "yellow") if known else ("new", "cyan")
    if entry["ended"]:
        verb, style = "ended", "green"
    found = [each["properties"] for each in _features(entry)]
    alert = not entry["ended"] and any(p.get("wrong_way") and not p.get("ended") for p in found)
    out.print(
        plain(_local(entry["received_at"], "%H:%M:%S"), "dim"),
        plain(f"{verb:<7}", style),
        plain(f"{entry['id']:<21}", "dim"),
        plain((_summary(found) or entry["feed"])[:200], "bold red" if alert else ""),
    )


def _features(entry: dict[str, Any]) -> list[Any]:
    if "features" in entry:
        return list(entry["features"])
    feed, header, xml = FEEDS[entry["feed"]], Header("it").pack(), entry["xml"].encode()
    item = Stored("", feed, entry["id"], "", header, xml, datetime.now(UTC))
    if feed.publication is SITUATIONS:
        return [json.loads(each.feature) for each in situations.read(item, {}, UTC).records]
    return list(map(json.loads, features.of(item, {}, UTC)))


def _summary(found: list[dict[str, Any]]) -> str:
    """Of an item, from the properties of its features."""
    if not found:
        return ""
    first, *others = [each for each in found if not each.get("ended")] or found
    if "summary" in first:
        events = "; ".join([first["summary"]["it"], *(each["what"]["it"] for each in others)])
        comment = first["comments"].get("it") or next(iter(first["comments"].values()), "")
        return f"{events} - {comment}" if comment else events
    name = f" ({first['name']})" if first.get("name") else ""
    if "pages" in first:
        lines = [line for each in (first, *others) for page in each["pages"] for line in page]
        blank = "out of order" if first["working"] is False else "blank"
        return f"Sign: {' / '.join(filter(None, lines)) or blank}{name}"
    if speeds := list(_speeds(first["data"])):
        return f"Speed: {' / '.join(speeds)} km/h{name}"
    return ""


def _speeds(data: Any) -> Iterator[str]:
    if isinstance(data, dict):
        if isinstance(speed := data.get("speed"), str):
            yield speed.strip()
        data = list(data.values())
    for each in data if isinstance(data, list) else ():
        yield from _speeds(each)
