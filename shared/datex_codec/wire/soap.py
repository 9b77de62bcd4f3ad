"""SOAP envelopes and faults. We speak 1.1, and answer 1.2 in kind."""

from enum import Enum

from datex_codec.wire.exchange import NOT_IN_XML
from datex_codec.xml import values
from datex_codec.xml.fragments import escape
from datex_codec.xml.names import Element

XML_DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'
PUSH_SERVICE = "http://datex2.eu/wsdl/supplierPush/2_0"
PULL_SERVICE = "http://datex2.eu/wsdl/clientPull/2_0"
PUSH_ACTION = f"{PUSH_SERVICE}/putDatex2Data"


class Soap(Enum):
    V1_1 = "http://schemas.xmlsoap.org/soap/envelope/"
    V1_2 = "http://www.w3.org/2003/05/soap-envelope"

    @property
    def content_type(self) -> str:
        return f"{'text/xml' if self is Soap.V1_1 else 'application/soap+xml'}; charset=utf-8"

    def envelope(self, *body: bytes) -> bytes:
        opening = f'<soap:Envelope xmlns:soap="{self.value}"><soap:Body>'.encode()
        return b"".join((XML_DECLARATION, opening, *body, b"</soap:Body></soap:Envelope>"))

    def headers(self, action: str) -> dict[str, str]:
        if self is Soap.V1_1:
            return {"Content-Type": self.content_type, "SOAPAction": f'"{action}"'}
        return {"Content-Type": f'{self.content_type}; action="{action}"'}

    def fault(self, reason: str, *, ours: bool) -> bytes:
        text = escape(NOT_IN_XML.sub("?", reason))
        if self is Soap.V1_1:
            code = "Server" if ours else "Client"
            body = f"<faultcode>soap:{code}</faultcode><faultstring>{text}</faultstring>"
        else:
            code = "Receiver" if ours else "Sender"
            body = (
                f"<soap:Code><soap:Value>soap:{code}</soap:Value></soap:Code>"
                f'<soap:Reason><soap:Text xml:lang="en">{text}</soap:Text></soap:Reason>'
            )
        return self.envelope(f"<soap:Fault>{body}</soap:Fault>".encode())

    @staticmethod
    def of(root: Element) -> "Soap | None":
        return next((soap for soap in Soap if root.tag == f"{{{soap.value}}}Envelope"), None)


def fault_reason(root: Element) -> str | None:
    """The text of the fault that this envelope carries, if it carries one."""
    fault = root.find("{*}Body/{*}Fault")
    if fault is None:
        return None
    reasons = fault.iter("{*}faultstring", "{*}Text")
    return values.text(next(reasons, None))[:500] or "no reason given"
