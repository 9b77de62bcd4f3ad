"""Our WSDLs, the same on the wire as the official ones, and the small XSDs that we serve."""

from importlib import resources
from typing import NamedTuple

from datex_codec.wire.soap import PULL_SERVICE, PUSH_SERVICE
from datex_codec.xml.fragments import escape
from datex_codec.xml.names import DATEX


class _Operation(NamedTuple):
    name: str
    # The official names of its messages. npm soap sends an empty message as an element so named.
    request: str
    reply: str
    # The one part of its request, if it has one.
    part: str = ""


def own_schema(name: str) -> bytes:
    return resources.files(__package__).joinpath(name).read_bytes()


def envelope_schema() -> bytes:
    """For `d2LogicalModel` and `exchange`. It leaves the payload open."""
    return own_schema("envelope.xsd")


def push_wsdl(address: str, schema_location: str) -> bytes:
    operations = [_Operation("putDatex2Data", "supplierMessage", "outputMessage", _MODEL_PART)]
    return _wsdl("supplierPush", PUSH_SERVICE, "", operations, address, schema_location)


def pull_wsdl(address: str, schema_location: str) -> bytes:
    # The specification's fragment has element="xsd:long", which no SOAP stack accepts.
    element = '\n      <xsd:element name="sequenceNumber" type="xsd:long"/>'
    part = '<wsdl:part name="sequenceNumber" element="tns:sequenceNumber"/>'
    operations = [
        _SNAPSHOT,
        _Operation("getDeltaDatex2Data", "inputMessageDelta", _SNAPSHOT.reply, part),
    ]
    return _wsdl("clientPull", PULL_SERVICE, element, operations, address, schema_location)


def snapshot_wsdl(address: str, schema_location: str) -> bytes:
    """For a Pull service that has no deltas."""
    return _wsdl("clientPull", PULL_SERVICE, "", [_SNAPSHOT], address, schema_location)


_SNAPSHOT = _Operation("getDatex2Data", "inputMessage", "exchangeMessage")
_MODEL_PART = '<wsdl:part name="body" element="d2:d2LogicalModel"/>'
_MESSAGE = """
  <wsdl:message name="{request}">{part}</wsdl:message>"""
_PORT_OPERATION = """
    <wsdl:operation name="{name}">
      <wsdl:input message="tns:{request}"/>
      <wsdl:output message="tns:{reply}"/>
    </wsdl:operation>"""
_BOUND_OPERATION = """
    <wsdl:operation name="{name}">
      <soap:operation style="document" soapAction="{namespace}/{name}"/>
      <wsdl:input><soap:body use="literal"/></wsdl:input>
      <wsdl:output><soap:body use="literal"/></wsdl:output>
    </wsdl:operation>"""


def _wsdl(
    service: str,
    namespace: str,
    elements: str,
    operations: list[_Operation],
    address: str,
    schema_location: str,
) -> bytes:
    def each(template: str) -> str:
        return "".join(template.format(namespace=namespace, **o._asdict()) for o in operations)

    return f"""<?xml version="1.0" encoding="UTF-8"?>
<wsdl:definitions name="{service}" targetNamespace="{namespace}" xmlns:tns="{namespace}"
    xmlns:wsdl="http://schemas.xmlsoap.org/wsdl/" xmlns:xsd="http://www.w3.org/2001/XMLSchema"
    xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:d2="{DATEX}">
  <wsdl:types>
    <xsd:schema targetNamespace="{namespace}">
      <xsd:import namespace="{DATEX}" schemaLocation="{escape(schema_location)}"/>{elements}
    </xsd:schema>
  </wsdl:types>{each(_MESSAGE)}
  <wsdl:message name="{operations[0].reply}">{_MODEL_PART}</wsdl:message>
  <wsdl:portType name="{service}Interface">{each(_PORT_OPERATION)}
  </wsdl:portType>
  <wsdl:binding name="{service}SoapBinding" type="tns:{service}Interface">
    <soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>\
{each(_BOUND_OPERATION)}
  </wsdl:binding>
  <wsdl:service name="{service}Service">
    <wsdl:port name="{service}SoapEndPoint" binding="tns:{service}SoapBinding">
      <soap:address location="{escape(address)}"/>
    </wsdl:port>
  </wsdl:service>
</wsdl:definitions>
""".encode()
