"""zeep, as a peer that knows only a WSDL."""

import requests
import zeep
from lxml import etree

from tests.support import reference


class _Checking(zeep.Plugin):
    def egress(self, envelope, headers, operation, options):
        if operation.name == "putDatex2Data":
            reference.assert_valid(etree.tostring(envelope))

    def ingress(self, envelope, headers, operation):
        reference.assert_valid(etree.tostring(envelope))


def load(wsdl, login, schema=None):
    """`schema` stands for the XSD that the WSDL imports: the official ones leave that open."""

    class Transport(zeep.Transport):
        def load(self, url):
            return schema.read_bytes() if schema and url.endswith(".xsd") else super().load(url)

    session = requests.Session()
    session.trust_env = False
    session.auth = (login["username"], login["password"])
    return zeep.Client(wsdl, transport=Transport(session=session), plugins=[_Checking()])
