"""Plays a client, and checks a supplier's file or Pull service."""

from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise

from datex_cli.probe import describing, dotnet
from datex_cli.probe.context import Context
from datex_cli.probe.rules import BrokenError, NotApplicableError, Sent, require
from datex_client.polling.requests import PullCaller
from datex_codec.model.items import Item
from datex_codec.wire import pull
from datex_codec.wire.exchange import Reply
from datex_codec.wire.metadata import Metadata
from datex_codec.wire.reader import Document
from datex_codec.wire.wrappers import PAYLOAD
from datex_codec.xml import parsing, values
from datex_codec.xml.names import local_name
from datex_service.http import downloads
from datex_service.http.outgoing import Response, header_date

_MOST_PAGES = 20
_SEQUENCE = "ReferenceSequence"


async def probe_lcp(context: Context) -> None:
    rule = context.report.rule

    async def request(method: str, headers: Mapping[str, str] | None = None) -> Response:
        given = "".join(f", with {name}: {value}" for name, value in (headers or {}).items())
        context.report.sent = Sent(method + given)
        async with context.caller.call(method, context.url, headers or {}) as response:
            return response

    with rule("GET gives a DATEX II document", needed=True):
        file = await request("GET")
        _data(context, file)
    with rule("POST gives it too"):
        _data(context, await request("POST"))
    with rule("HEAD is answered"):
        await request("HEAD")
    with rule("If-Modified-Since with an old date gets the file"):
        old = await request("GET", {"If-Modified-Since": "Sat, 01 Jan 2000 00:00:00 GMT"})
        require(old.status == 200, f"it got HTTP {old.status}")
    with rule("It is not compressed unless that is asked for"):
        plain = await request("GET", {"Accept-Encoding": "identity"})
        coding = plain.headers.get("Content-Encoding", "identity")
        require(coding == "identity", f"Content-Encoding is {coding}")
    with rule("Last-Modified is given, and If-Modified-Since with it gets 304"):
        modified = (await request("GET")).headers.get("Last-Modified", "")
        require(modified, "there is no Last-Modified")
        again = await request("GET", {"If-Modified-Since": modified})
        has_changed = again.headers.get("Last-Modified", modified) != modified
        require(again.status == 304 or has_changed, f"the same file came with HTTP {again.status}")
    with rule("The metadata file is fresh, and has the file's date"):
        beside = downloads.metadata_url(context.url)
        if beside is None or (response := await context.caller.get_if_there(beside)) is None:
            raise NotApplicableError("there is none")
        metadata = Metadata.read(response.body, context.zone, response.charset)
        age = (header_date(response, "Date") or datetime.now(UTC)) - metadata.confirmation
        require(age <= downloads.STALE_AFTER, f"it was last confirmed {age} ago", response.body)
        # The file may have changed on either side of the metadata.
        dates = [header_date(r, "Last-Modified") for r in (file, await request("GET"))]
        context.report.sent = None  # it is the metadata that is judged
        earliest, latest = (date or metadata.confirmed for date in dates)
        matches = earliest <= metadata.confirmed.replace(microsecond=0) <= latest
        require(matches, f"confirmedTime is not the file's Last-Modified, {latest}", response.body)


async def probe_pull(context: Context, *, delta: bool) -> None:
    rule, pull_caller = context.report.rule, PullCaller(context.wsdl, context.caller)

    async def call(operation: str, number: int | None = None) -> tuple[list[Item], bytes]:
        context.report.sent = Sent(operation + ("" if number is None else f" for {number}"))
        async with pull_caller.call(context.url, operation, number) as response:
            if response.is_nothing_new and operation == pull.DELTA:
                return [], b""
            payload = _data(context, response).payload
            return payload.items if payload else [], response.body

    async def numbers_after(number: int) -> tuple[list[int], bytes]:
        items, message = await call(pull.DELTA, number)
        _require_numbers(items, message)
        old = _named([item for item in items if (item.number or 0) <= number])
        require(not old, f"not above {number}: {old}", message)
        return [item.number for item in items if item.number is not None], message

    with rule("getDatex2Data gives a DATEX II document", needed=True):
        items, message = await call(pull.SNAPSHOT)
    if not delta:
        return
    with rule("getDeltaDatex2Data answers an old number, in order"):
        _, history = await call(pull.DELTA, 0)
        for (before, _), (number, name) in pairwise(
            _numbers_as_written(history) if history else []
        ):
            require(before <= number, f"{name} has {number}, and comes after {before}", history)
    numbers = sorted(item.number for item in items if item.number is not None)
    with rule("Every item has a progressive number of its own", needed=True):
        if not items:
            raise NotApplicableError("the feed is empty")
        context.report.sent = Sent(pull.SNAPSHOT)
        _require_numbers(items, message)
        counts = Counter(numbers)
        sharing = _named([item for item in items if counts[item.number or 0] > 1])
        require(not sharing, f"a number repeats: {sharing}", message)
    if not numbers:
        return
    with rule("getDeltaDatex2Data gives only what is above the number"):
        await numbers_after(numbers[-1])
    with rule("Asking again with the highest number received misses nothing"):
        wanted, after, received = numbers[-3:], numbers[-3:][0] - 1, set[int]()
        for _ in range(_MOST_PAGES):
            page, message = await numbers_after(after)
            received.update(page)
            after = max(page, default=after)
            if not page or after >= wanted[-1]:
                break
        else:
            raise NotApplicableError("its history is too long to walk")
        # What has been replaced since the snapshot need not come.
        current = {item.number for item in (await call(pull.SNAPSHOT))[0]}
        lost = (current & set(wanted)) - received
        missed = _named([item for item in items if item.number in lost])
        context.report.sent = Sent(f"{pull.DELTA} for {wanted[0] - 1}, and then for each highest")
        require(not missed, f"never came: {missed}", message)


def _named(items: list[Item]) -> str:
    return describing.some(
        [
            f"{item.publication.item} {item.id!r}"
            + ("" if item.number is None else f" with the number {item.number}")
            for item in items
        ]
    )


def _require_numbers(items: list[Item], message: bytes) -> None:
    if lacking := [item for item in items if item.number is None]:
        name = lacking[0].publication.sequence
        advice = dotnet.advice(name) if name else ""
        raise BrokenError(f"no progressive number in {_named(lacking)}{advice}", message)


def _numbers_as_written(message: bytes) -> list[tuple[int, str]]:
    """The highest number in each item, with the item's name."""
    found = []
    for payload in parsing.parse(message).iter(PAYLOAD):
        for item in payload:
            holders = [each for each in item.iter() if local_name(each).endswith(_SEQUENCE)]
            if numbers := [values.long(values.text(each)) or 0 for each in holders]:
                found.append((max(numbers), describing.name_of(item)))
    return found


def _data(context: Context, response: Response) -> Document:
    document = context.read(response.headers, response.body, response.charset)
    exchange = document.exchange
    require(exchange.as_reply() is not Reply.FAIL, "it is a denial", response.body)
    if exchange.deny_reason and not document.payload:
        cause = f"it gives the denyReason {exchange.deny_reason!r} in place of data"
        raise BrokenError(cause + dotnet.advice_on(exchange, Reply.FAIL), response.body)
    return document
