"""Has zeep read a vendor's WSDL, and write each request once as a template.

The specification's DeltaPull fragment is not valid WSDL, so a vendor has either copied its faults
or made up its own.
"""

from collections.abc import Mapping
from typing import Any

import zeep
from lxml import etree
from zeep.wsdl.bindings.soap import Soap12Binding, SoapBinding
from zeep.xsd import ComplexType

from datex_client.polling import specified_wsdl
from datex_codec.wire import pull
from datex_codec.wire.pull import Template
from datex_codec.wire.soap import XML_DECLARATION, Soap

_DEEPEST = 5


class FileNeededError(Exception):
    def __init__(self, location: str) -> None:
        super().__init__(location)
        self.location = location


class _Transport(zeep.Transport):
    def __init__(self, files: Mapping[str, bytes]) -> None:
        super().__init__()
        self._files = files

    def load(self, url: str) -> bytes:
        if url not in self._files:
            raise FileNeededError(url)
        return self._files[url]


def templates(location: str, files: Mapping[str, bytes]) -> dict[str, Template]:
    """The pull operations that the WSDL has. Its addresses are never used."""
    for content in files.values():
        if specified := specified_wsdl.templates(content):
            return specified
    settings = zeep.Settings(strict=False, forbid_dtd=True, xml_huge_tree=False)
    document = zeep.Client(location, transport=_Transport(files), settings=settings).wsdl
    bindings = [each for each in document.bindings.values() if isinstance(each, SoapBinding)]
    found = {}
    # SOAP 1.1 comes last, so that it wins.
    for binding in sorted(bindings, key=lambda each: not isinstance(each, Soap12Binding)):
        soap = Soap.V1_2 if isinstance(binding, Soap12Binding) else Soap.V1_1
        for name, operation in binding.all().items():
            for known in (pull.SNAPSHOT, pull.DELTA):
                if name.lower() == known.lower():
                    envelope = _envelope(operation, numbered=known == pull.DELTA)
                    found[known] = Template(soap.headers(operation.soapaction or ""), envelope)
    return found


def _envelope(operation: Any, *, numbered: bool) -> bytes:
    if not numbered:
        message = operation.create()
    elif isinstance(value := _holding_the_number(operation.input.body.type, _DEEPEST), dict):
        message = operation.create(**value)
    else:
        message = operation.create(value)
    return XML_DECLARATION + etree.tostring(message.content, encoding="utf-8")


def _holding_the_number(xsd_type: Any, depth: int) -> object:
    """A value of this type with the number in its only child, or in the one named like it."""
    if not isinstance(xsd_type, ComplexType):
        return pull.PLACEHOLDER
    children = dict(xsd_type.elements)
    likely = [name for name in children if "sequence" in name.lower()] or list(children)
    if len(likely) != 1 or depth == 0:
        raise ValueError(f"{pull.DELTA} has no one place for the number among {list(children)}")
    return {likely[0]: _holding_the_number(children[likely[0]].type, depth - 1)}
