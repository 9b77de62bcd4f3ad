"""What the commands print. A peer's text is shown as text, never as markup or control codes."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from datex_codec.xml import fragments, values
from datex_codec.xml.names import d2, type_name

out = Console(highlight=False, soft_wrap=True)
errors = Console(highlight=False, soft_wrap=True, stderr=True)


def plain(text: object, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() else " " for c in str(text)), style)


def outcome(name: object, result: dict[str, Any]) -> None:
    fates = ("changed", "unchanged", "ended", "stale", "skipped")
    counts = ", ".join(f"{result[key]} {key}" for key in fates if key in result)
    out.print(plain(f"{name}: {counts}"))
    for warning in result["warnings"]:
        errors.print(plain(f"{name}: warning: {warning}", "yellow"))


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
    Console(width=None if out.is_terminal else 400).print(table)
    if "notices" in report:  # an older node has none to give
        _notices(report["notices"])


def _source(source: dict[str, Any]) -> Text:
    last = source["last_publication"]
    heard = f"last publication {_local(last)}" if last else "no publication recorded"
    if source["silent"]:
        return plain(f"Control centre: SILENT, {heard}", "bold red")
    return plain(f"Control centre: {heard}")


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
    """One line for one entry of `/api/v1/changes`."""
    verb, style = ("changed", "yellow") if known else ("new", "cyan")
    if entry["ended"]:
        verb, style = "ended", "green"
    alert = "vehicleOnWrongCarriageway" in entry["xml"] and not entry["ended"]
    out.print(
        plain(_local(entry["received_at"], "%H:%M:%S"), "dim"),
        plain(f"{verb:<7}", style),
        plain(f"{entry['id']:<14}", "dim"),
        plain(_summary(entry)[:160], "bold red" if alert else ""),
    )


def _summary(entry: dict[str, Any]) -> str:
    for element in fragments.parse(entry["xml"].encode()):
        if lines := [
            text for each in element.iter(d2("vmsTextLine")) if (text := values.text(each))
        ]:
            return f"Sign: {' / '.join(lines)}"
        if (speed := next(element.iter(d2("speed")), None)) is not None:
            return f"Speed: {values.text(speed)} km/h"
        for record in element.iterfind(d2("situationRecord")):
            comment = record.find(d2("generalPublicComment", "comment", "values", "value"))
            return values.text(comment) or type_name(record)
    return str(entry["feed"])
