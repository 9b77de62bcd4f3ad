"""The requests of Pull and DeltaPull."""

from typing import NamedTuple

from datex_codec.model.notices import Kind, Notifier
from datex_codec.wire.soap import PULL_SERVICE, Soap
from datex_codec.xml import parsing, values
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import Element, local_name

SNAPSHOT = "getDatex2Data"
DELTA = "getDeltaDatex2Data"
# npm soap names the request after its message: the official one, or that of our earlier WSDL.
_SNAPSHOT_NAMES = (SNAPSHOT, "inputMessage", f"{SNAPSHOT}Request")
# Stands for the number in a request. It is numeric so that it can pass through a SOAP stack.
PLACEHOLDER = 7_310_582_946_105_837_261


class Template(NamedTuple):
    """A request as some peer wants it."""

    headers: dict[str, str]
    envelope: bytes

    def body(self, number: int | None) -> bytes:
        return self.envelope.replace(b"%d" % PLACEHOLDER, b"%d" % (number or 0))


OUR_REQUESTS = {
    SNAPSHOT: Template(Soap.V1_1.headers(f"{PULL_SERVICE}/{SNAPSHOT}"), Soap.V1_1.envelope()),
    DELTA: Template(
        Soap.V1_1.headers(f"{PULL_SERVICE}/{DELTA}"),
        Soap.V1_1.envelope(
            f'<sequenceNumber xmlns="{PULL_SERVICE}">{PLACEHOLDER}</sequenceNumber>'.encode()
        ),
    ),
}


class SnapshotRequests:
    """The Body of `getDatex2Data` is empty, but a server on npm soap fails unless it is named."""

    def __init__(self) -> None:
        self._is_named = False

    def template(self, usual: Template = OUR_REQUESTS[SNAPSHOT]) -> Template:
        if not self._is_named:
            return usual
        return Template(OUR_REQUESTS[SNAPSHOT].headers, Soap.V1_1.envelope(b"<inputMessage/>"))

    def failed(self, answer: bytes, peer: Notifier) -> None:
        """Any other fault brings back the usual form, in case the peer has changed its stack."""
        if b"Fault" not in answer:
            return
        # Its fault is a JavaScript error that names this property.
        self._is_named = b"TypeError" in answer and b"outputName" in answer
        if self._is_named:
            peer.notice(
                Kind.DOUBT,
                f"the Pull service fails on an empty Body, as npm soap does; the next {SNAPSHOT}"
                " has <inputMessage/> in it",
            )


class Request(NamedTuple):
    soap: Soap | None
    # None asks for the whole active set.
    after: int | None


def read_request(data: bytes, action: str, charset: str | None = None) -> Request:
    """Each SOAP stack spells these differently, so names count and namespaces do not."""
    soap, call = None, None
    if data.strip():
        call = parsing.parse(data, charset)
        if soap := Soap.of(call):
            call = call.find("{*}Body/*")
    # The specification's WSDL makes the number an element named after its type.
    for number in () if call is None else call.iter("{*}sequenceNumber", "{*}long"):
        if len(number) == 0:  # npm soap puts one inside another
            return Request(soap, _number(number))
    name = SNAPSHOT if call is None else local_name(call)
    if name == DELTA or DELTA in action:
        raise DocumentError(f"{DELTA} needs a sequenceNumber")
    if name not in _SNAPSHOT_NAMES:
        raise DocumentError(f"{name} is not an operation here; call {SNAPSHOT} or {DELTA}")
    return Request(soap, None)


def _number(element: Element) -> int:
    if (number := values.long(values.text(element))) is None:
        raise values.unreadable(element, "a 64-bit whole number")
    return number
