"""The `exchange` element, and the messages of the push patterns that it spells."""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from datex_codec.model.digests import FeedCheck
from datex_codec.model.leniency import Leniency
from datex_codec.wire import enclosures
from datex_codec.xml import values
from datex_codec.xml.fragments import escape
from datex_codec.xml.names import NODE, Element, d2

COUNTRIES = frozenset(
    "at be bg ch cs cy cz de dk ee es fi fo fr gb gg gi gr hr hu ie im is it je li lt lu lv "  # noqa: SIM905
    "ma mc mk mt nl no pl pt ro se si sk sm tr va other".split()
)

_STRICT = Leniency(strict=True)

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Identity(NamedTuple):
    """An `InternationalIdentifier`."""

    country: str
    id: str

    def __str__(self) -> str:
        return f"{self.country}/{self.id}"

    def xml(self, tag: str) -> str:
        return (
            f"<{tag}><country>{escape(self.country)}</country>"
            f"<nationalIdentifier>{escape(self.id)}</nationalIdentifier></{tag}>"
        )


class Pattern(StrEnum):
    PUSH_2017 = "push-2017"
    PUSH_2014 = "push-2014"
    LCP = "lcp"
    PULL = "pull"
    DELTA_PULL = "delta-pull"

    @property
    def pushes(self) -> bool:
        return self in (Pattern.PUSH_2017, Pattern.PUSH_2014)


class UpdateMethod(StrEnum):
    ALL_ELEMENTS = "allElementUpdate"
    SINGLE_ELEMENT = "singleElementUpdate"
    SNAPSHOT = "snapshot"


class Push(StrEnum):
    """What a supplier sends."""

    OPEN_SESSION = "Open session"
    REALIGNMENT_DATA = "Realignment data"
    REALIGNMENT_COMPLETE = "Realignment complete"
    KEEP_ALIVE = "Keep-alive"
    DATA = "Data"


class Reply(StrEnum):
    """What a client answers."""

    ACK = "Ack"
    FAIL = "Fail"
    ASK_FOR_DELTA = "Ask for delta"
    ASK_FOR_SNAPSHOT = "Ask for snapshot"


_DELIVERY_BREAK = {
    Push.OPEN_SESSION: True,
    Push.REALIGNMENT_DATA: True,
    Push.REALIGNMENT_COMPLETE: False,
}
_RESPONSE = {Reply.ACK: "acknowledge", Reply.FAIL: "requestDenied"}
_REQUEST_TYPE = {
    Reply.ASK_FOR_DELTA: "requestHistoricalData",
    Reply.ASK_FOR_SNAPSHOT: "requestData",
}


@dataclass(frozen=True)
class Extension:
    """What two of our nodes tell each other in `exchangeExtension`."""

    # A reply issues `next_ticket` and the next push presents it, which exposes a late message.
    ticket: int | None = None
    next_ticket: int | None = None
    # This realignment is a snapshot, whatever the client asked for.
    snapshot: bool = False
    # In an answer to a pull: everything up to this progressive number is in it.
    reached: int | None = None
    # Why a message was denied.
    reason: str = ""
    # The sender self-checks: what it sends follows on exactly, removals included.
    self_check: bool = False
    # In a delta: more follows. In a reply: the client waits for data, so a periodic link must not.
    more: bool = False
    # In a delta: versions above the number asked for have been compacted away.
    compacted: bool = False
    feeds: tuple[FeedCheck, ...] = ()
    # The sender is of database format 2, and knows items by their `identities.former`.
    former_identities: bool = False
    # In a snapshot: documents with the items that its own header cannot label.
    enclosures: tuple[bytes, ...] = ()

    def xml(self) -> str:
        attributes = {
            "ticket": self.ticket,
            "nextTicket": self.next_ticket,
            "snapshot": "true" if self.snapshot else None,
            "reached": self.reached,
            "reason": escape(NOT_IN_XML.sub("?", self.reason)) or None,
            "selfCheck": "true" if self.self_check else None,
            "identities": None if self.former_identities or not self.feeds else 2,
            "more": "true" if self.more else None,
            "compacted": "true" if self.compacted else None,
        }
        text = "".join([f' {k}="{v}"' for k, v in attributes.items() if v is not None])
        if not text and not self.enclosures:
            return ""
        feeds = "".join([check.xml() for check in self.feeds]) + enclosures.xml(self.enclosures)
        end = f">{feeds}</dn:node>" if feeds else "/>"
        return f'<exchangeExtension><dn:node xmlns:dn="{NODE}"{text}{end}</exchangeExtension>'

    @staticmethod
    def read(exchange: Element) -> "Extension":
        node = exchange.find(f"{d2('exchangeExtension')}/{{{NODE}}}node")
        if node is None:
            return Extension()
        checks = tuple(filter(None, map(FeedCheck.read, node.iterchildren(f"{{{NODE}}}feed"))))
        return Extension(
            values.long(node.get("ticket", "")),
            values.long(node.get("nextTicket", "")),
            node.get("snapshot") == "true",
            values.long(node.get("reached", "")),
            node.get("reason", "")[:1024],
            node.get("selfCheck") == "true",
            node.get("more") == "true",
            node.get("compacted") == "true",
            checks,
            bool(checks) and node.get("identities") is None,
            enclosures.read(node),
        )


@dataclass(frozen=True)
class Exchange:
    supplier: Identity | None = None
    client: str = ""
    delivery_break: bool | None = None
    deny_reason: str = ""
    keep_alive: bool | None = None
    request_type: str = ""
    response: str = ""
    extension: Extension = Extension()
    # What its `subscription` declares. We write none.
    update_method: str = ""

    @staticmethod
    def of_push(push: Push, supplier: Identity, extension: Extension) -> "Exchange":
        return Exchange(
            supplier,
            delivery_break=_DELIVERY_BREAK.get(push),
            keep_alive=True if push is Push.KEEP_ALIVE else None,
            extension=extension,
        )

    @staticmethod
    def of_reply(
        reply: Reply, supplier: Identity, client: str, extension: Extension, deny_reason: str = ""
    ) -> "Exchange":
        return Exchange(
            supplier,
            client,
            deny_reason=deny_reason,
            request_type=_REQUEST_TYPE.get(reply, ""),
            response=_RESPONSE.get(reply, ""),
            extension=extension,
        )

    @property
    def why_denied(self) -> str:
        return self.extension.reason or self.deny_reason or "no reason given"

    def as_push(self, *, payload: bool) -> Push:
        # A real opening message has keepAlive=true as well.
        if self.delivery_break:
            return Push.REALIGNMENT_DATA if payload else Push.OPEN_SESSION
        # Generated code writes false for a flag that was never set.
        if self.delivery_break is False and (payload or not self.keep_alive):
            return Push.REALIGNMENT_COMPLETE
        return Push.DATA if payload else Push.KEEP_ALIVE

    def as_reply(self) -> Reply | None:
        """A denial outranks a request, which outranks Ack. Echoed request fields mean nothing."""
        if self.response.endswith("Denied"):
            return Reply.FAIL
        for reply, request_type in _REQUEST_TYPE.items():
            if self.request_type == request_type:
                return reply
        # The specification spells it "Acknowledge" and "acknowledged" too.
        return Reply.ACK if self.response.lower().startswith("acknowledge") else None

    def xml(self) -> bytes:
        children = {  # in XSD order
            "clientIdentification": self.client,
            "deliveryBreak": _flag(self.delivery_break),
            "denyReason": self.deny_reason,
            "keepAlive": _flag(self.keep_alive),
            "requestType": self.request_type,
            "response": self.response,
        }
        text = "".join(f"<{tag}>{escape(v)}</{tag}>" for tag, v in children.items() if v)
        supplier = self.supplier.xml("supplierIdentification") if self.supplier else ""
        return f"<exchange>{text}{supplier}{self.extension.xml()}</exchange>".encode()

    @staticmethod
    def read(exchange: Element | None, leniency: Leniency = _STRICT) -> "Exchange":
        if exchange is None:
            return Exchange()

        # The first of each name. Every message comes this way, and `find` is slow.
        children = {child.tag: child for child in reversed(exchange)}

        def text(name: str) -> str:
            return values.text(children.get(d2(name)))

        subscription = children.get(d2("subscription"))
        named = {c.tag: c for c in reversed(children.get(d2("supplierIdentification"), ()))}
        country, identifier = (
            values.text(named.get(d2(n))) for n in ("country", "nationalIdentifier")
        )
        return Exchange(
            Identity(country.lower(), identifier) if country or identifier else None,
            text("clientIdentification"),
            leniency.flag(children.get(d2("deliveryBreak"))),
            text("denyReason"),
            leniency.flag(children.get(d2("keepAlive"))),
            text("requestType"),
            text("response"),
            Extension.read(exchange),
            "" if subscription is None else values.text(subscription.find(d2("updateMethod"))),
        )


def _flag(value: bool | None) -> str:
    return "" if value is None else str(value).lower()
