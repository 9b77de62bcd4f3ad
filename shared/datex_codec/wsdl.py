"""Our WSDL for the push service, the same on the wire as the official one."""

from importlib import resources

from datex_codec.fragments import escape
from datex_codec.names import DATEX
from datex_codec.soap import PUSH_ACTION

_PUSH = "http://datex2.eu/wsdl/supplierPush/2_0"


def envelope_schema() -> bytes:
    """A small XSD for `d2LogicalModel` and `exchange` that leaves the payload open."""
    return resources.files(__package__).joinpath("envelope.xsd").read_bytes()


def push_wsdl(address: str, schema_location: str) -> bytes:
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<wsdl:definitions name="supplierPush" targetNamespace="{_PUSH}" xmlns:tns="{_PUSH}"
    xmlns:wsdl="http://schemas.xmlsoap.org/wsdl/" xmlns:xsd="http://www.w3.org/2001/XMLSchema"
    xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:d2="{DATEX}">
  <wsdl:types>
    <xsd:schema targetNamespace="{_PUSH}">
      <xsd:import namespace="{DATEX}" schemaLocation="{escape(schema_location)}"/>
    </xsd:schema>
  </wsdl:types>
  <wsdl:message name="push"><wsdl:part name="body" element="d2:d2LogicalModel"/></wsdl:message>
  <wsdl:message name="reply"><wsdl:part name="body" element="d2:d2LogicalModel"/></wsdl:message>
  <wsdl:portType name="supplierPushInterface">
    <wsdl:operation name="putDatex2Data">
      <wsdl:input message="tns:push"/>
      <wsdl:output message="tns:reply"/>
    </wsdl:operation>
  </wsdl:portType>
  <wsdl:binding name="supplierPushSoapBinding" type="tns:supplierPushInterface">
    <soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>
    <wsdl:operation name="putDatex2Data">
      <soap:operation style="document" soapAction="{PUSH_ACTION}"/>
      <wsdl:input><soap:body use="literal"/></wsdl:input>
      <wsdl:output><soap:body use="literal"/></wsdl:output>
    </wsdl:operation>
  </wsdl:binding>
  <wsdl:service name="supplierPushService">
    <wsdl:port name="supplierPushSoapEndPoint" binding="tns:supplierPushSoapBinding">
      <soap:address location="{escape(address)}"/>
    </wsdl:port>
  </wsdl:service>
</wsdl:definitions>
""".encode()
