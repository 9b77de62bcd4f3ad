"""SOAP envelopes, their headers and their faults. We speak 1.1, and answer 1.2 in kind."""

from collections.abc import Callable
from enum import Enum

from lxml import etree

from datex_codec.model.notices import Kind, Notice
from datex_codec.wire.exchange import NOT_IN_XML
from datex_codec.xml import parsing, values
from datex_codec.xml.errors import DocumentError, refuse
from datex_codec.xml.fragments import escape
from datex_codec.xml.names import Element, local_name, namespace

XML_DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'
PUSH_SERVICE = "http://datex2.eu/wsdl/supplierPush/2_0"
PULL_SERVICE = "http://datex2.eu/wsdl/clientPull/2_0"
PUSH_ACTION = f"{PUSH_SERVICE}/putDatex2Data"

_ADDRESSING = (
    "http://www.w3.org/2005/08/addressing",
    "http://schemas.xmlsoap.org/ws/2004/08/addressing",
    "http://schemas.microsoft.com/ws/2005/05/addressing/none",
)
_SECURITY_UNREAD = (
    "the SOAP header of WS-Security is not checked; a peer is known only by its HTTP credentials,"
    " its TLS certificate or its address"
)
# A Header is the first thing in an envelope.
_HEADER_BEGINS_WITHIN = 64 * 1024
_MOST_NAMED = 10


class Soap(Enum):
    V1_1 = "http://schemas.xmlsoap.org/soap/envelope/"
    V1_2 = "http://www.w3.org/2003/05/soap-envelope"

    @property
    def content_type(self) -> str:
        return f"{'text/xml' if self is Soap.V1_1 else 'application/soap+xml'}; charset=utf-8"

    def envelope(self, *body: bytes, header: str = "") -> bytes:
        header = header and f"<soap:Header>{header}</soap:Header>"
        opening = f'<soap:Envelope xmlns:soap="{self.value}">{header}<soap:Body>'.encode()
        return b"".join((XML_DECLARATION, opening, *body, b"</soap:Body></soap:Envelope>"))

    def headers(self, action: str) -> dict[str, str]:
        if self is Soap.V1_1:
            return {"Content-Type": self.content_type, "SOAPAction": f'"{action}"'}
        return {"Content-Type": f'{self.content_type}; action="{action}"'}

    def fault(self, reason: str, *, ours: bool) -> bytes:
        if self is Soap.V1_1:
            return self._fault("Server" if ours else "Client", reason)
        return self._fault("Receiver" if ours else "Sender", reason)

    def not_understood(self, reason: str, headers: list[etree.QName]) -> bytes:
        """Only SOAP 1.2 has a form in which to list the headers."""
        listed = "".join(
            f'<soap:NotUnderstood xmlns:h="{escape(each.namespace)}" qname="h:{each.localname}"/>'
            for each in headers
            if each.namespace and self is Soap.V1_2
        )
        return self._fault("MustUnderstand", reason, listed)

    def is_mandatory(self, header: Element) -> bool:
        """Whether we must understand it. One that is meant for a gateway is not ours."""
        if self is Soap.V1_1:
            key, ours = "actor", ["http://schemas.xmlsoap.org/soap/actor/next"]
        else:
            key, ours = "role", [f"{self.value}/role/{n}" for n in ("next", "ultimateReceiver")]
        marked, role = (
            header.get(f"{{{self.value}}}{k}", "").strip() for k in ("mustUnderstand", key)
        )
        return marked in ("1", "true") and role in ("", *ours)

    def _fault(self, code: str, reason: str, header: str = "") -> bytes:
        text = escape(NOT_IN_XML.sub("?", reason))
        if self is Soap.V1_1:
            body = f"<faultcode>soap:{code}</faultcode><faultstring>{text}</faultstring>"
        else:
            body = (
                f"<soap:Code><soap:Value>soap:{code}</soap:Value></soap:Code>"
                f'<soap:Reason><soap:Text xml:lang="en">{text}</soap:Text></soap:Reason>'
            )
        return self.envelope(f"<soap:Fault>{body}</soap:Fault>".encode(), header=header)

    @staticmethod
    def of(root: Element) -> "Soap | None":
        return next((soap for soap in Soap if root.tag == f"{{{soap.value}}}Envelope"), None)


class NotUnderstoodError(DocumentError):
    """A request has mandatory headers that we do not know, so SOAP forbids us to act on it."""

    def __init__(self, soap: Soap, headers: list[etree.QName]) -> None:
        names = ", ".join(each.text[:200] for each in headers)
        super().__init__(f"a SOAP header that the node does not know has mustUnderstand: {names}")
        self.soap = soap
        self.fault = soap.not_understood(self.cause, headers)


def check_headers(
    data: bytes,
    charset: str | None = None,
    limits: parsing.Limits = parsing.USUAL,
    on_unknown: Callable[[DocumentError], None] = refuse,
) -> list[Notice]:
    """Tells of the mandatory headers that we pass over. Raises `NotUnderstoodError` for others.

    .NET and Java mark WS-Addressing and WS-Security as mandatory by themselves, so both are taken.
    """
    if not may_have_mandatory_headers(data):
        return []
    root = _up_to_the_body(data, charset, limits)
    if root is None or (soap := Soap.of(root)) is None:
        return []
    details, unknown = [], []
    for header in filter(soap.is_mandatory, root.iterfind(f"{{{soap.value}}}Header/*")):
        name, space = local_name(header), namespace(header)
        if name == "Security" and "secext" in space:  # each of its versions has a namespace
            details.append(_SECURITY_UNREAD)
        elif space not in _ADDRESSING:
            unknown.append(etree.QName(header))
        elif name in ("ReplyTo", "FaultTo") and _is_elsewhere(header):
            details.append(f"the SOAP header {name} is not obeyed; the answer is the HTTP response")
    if unknown:
        error = NotUnderstoodError(soap, unknown[:_MOST_NAMED])
        on_unknown(error)
        details.append(f"{error}; the document is read without it")
    return [Notice(Kind.SKIPPED, detail) for detail in dict.fromkeys(details)]


def may_have_mandatory_headers(data: bytes) -> bool:
    """Every message comes this way, and few need parsing. Zero bytes mean UTF-16 or UTF-32."""
    if b"\0" in data[:4]:
        return b"Header" in data[:_HEADER_BEGINS_WITHIN].replace(b"\0", b"")
    return data.find(b"Header", 0, _HEADER_BEGINS_WITHIN) >= 0 and b"mustUnderstand" in data


def _up_to_the_body(data: bytes, charset: str | None, limits: parsing.Limits) -> Element | None:
    """Raises `DocumentError`, as its reader would, if that much of it cannot be parsed."""
    root = None
    for root in parsing.Tree(data, charset, limits).grow():
        if Soap.of(root) is None or root.find("{*}Body") is not None:
            break
    return root


def _is_elsewhere(reference: Element) -> bool:
    return not values.text(reference.find("{*}Address")).endswith(("/anonymous", "/none"))


def fault_reason(root: Element) -> str | None:
    """The text of the fault that this envelope carries, if it carries one."""
    fault = root.find("{*}Body/{*}Fault")
    if fault is None:
        return None
    reasons = fault.iter("{*}faultstring", "{*}Text")
    return values.text(next(reasons, None))[:500] or "no reason given"
