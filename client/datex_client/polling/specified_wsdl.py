"""Reads a WSDL that has copied the specification's DeltaPull fragment.

The fragment's part is `element="xsd:long"`, which is a type and no element. The part also stands
outside its message, some tags are closed twice, and no binding has the operation. No SOAP stack or
XML parser takes that, so it is searched as text.
"""

import re
from html import unescape

from datex_codec.wire import pull
from datex_codec.wire.pull import Template
from datex_codec.wire.soap import PULL_SERVICE, Soap

_XSD = "http://www.w3.org/2001/XMLSchema"
_SOAP_12_BINDING = "http://schemas.xmlsoap.org/wsdl/soap12/"
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_LONG_PART = re.compile(r'<(?:[\w.-]+:)?part\s[^<>]*\belement\s*=\s*"([\w.-]+):long"')
_REQUESTS = {
    pull.SNAPSHOT: b"",
    pull.DELTA: f'<xsd:long xmlns:xsd="{_XSD}">{pull.PLACEHOLDER}</xsd:long>'.encode(),
}


def templates(wsdl: bytes) -> dict[str, Template] | None:
    """None for any other WSDL."""
    text = _COMMENT.sub("", wsdl.decode(errors="replace")).replace("'", '"')
    # The fragment declares no prefix.
    has_part = any(_namespace(text, each) in (_XSD, None) for each in _LONG_PART.findall(text))
    if not has_part or pull.DELTA.lower() not in text.lower():
        return None
    return {operation: _template(text, operation) for operation in _REQUESTS}


def _template(text: str, operation: str) -> Template:
    """With the action and SOAP version of the vendor's binding, if it has added one."""
    bound = re.findall(
        rf'name\s*=\s*"{operation}"[^<>]*>\s*<([\w.-]+):operation\s[^<>]*soapAction\s*=\s*"([^"]*)"',
        text,
        re.IGNORECASE,
    )
    actions = {
        Soap.V1_2 if _namespace(text, prefix) == _SOAP_12_BINDING else Soap.V1_1: unescape(action)
        for prefix, action in bound
    } or {Soap.V1_1: f"{PULL_SERVICE}/{operation}"}
    soap = Soap.V1_1 if Soap.V1_1 in actions else Soap.V1_2
    return Template(soap.headers(actions[soap]), soap.envelope(_REQUESTS[operation]))


def _namespace(text: str, prefix: str) -> str | None:
    declared = re.search(rf'xmlns:{re.escape(prefix)}\s*=\s*"([^"]*)"', text)
    return declared[1] if declared else None
