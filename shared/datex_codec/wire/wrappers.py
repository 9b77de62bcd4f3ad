"""Finds the DATEX II 2 document inside whatever a vendor has put around it."""

from lxml import etree

from datex_codec.wire.soap import fault_reason
from datex_codec.xml.encoding import without_declaration
from datex_codec.xml.errors import DocumentError, SoapFaultError
from datex_codec.xml.names import DATEX, Element, d2, local_name, namespace

PAYLOAD = d2("payloadPublication")

# Generated code can give the root another name, or leave it out of its namespace.
_MODEL = "*[local-name() = 'd2LogicalModel' or @modelBaseVersion]"
_MODELS = etree.XPath(f"descendant-or-self::{_MODEL}")
_IS_MODEL = etree.XPath(f"self::{_MODEL}")
_BLANKS = " \t\r\n\ufeff"
_OTHER_VERSIONS = (
    ("http://datex2.eu/schema/1", "DATEX II version 1"),
    ("http://datex2.eu/schema/3", "DATEX II version 3"),
    ("http://datex2.eu/schema/2_0RC", "a release candidate of DATEX II 2.0"),
)


def find_model(root: Element) -> Element:
    models = _models(root)
    if len(models) > 1:
        raise DocumentError("there is more than one d2LogicalModel", models[1])
    if not models:
        raise _not_version_2(root)
    return models[0]


def quoted_document(root: Element) -> bytes | None:
    """A document that a wrapper holds as text, with its lines where they are in the wrapper."""
    if _models(root) or fault_reason(root):
        return None
    holders = [
        each
        for each in root.iter(etree.Element)
        if each.text and "d2LogicalModel" in each.text and each.text.lstrip(_BLANKS).startswith("<")
    ]
    if len(holders) > 1:
        raise DocumentError("there is more than one d2LogicalModel", holders[1])
    for holder in holders:
        # It is decoded already, whatever encoding it declares.
        document = without_declaration((holder.text or "").replace("\ufeff", "", 1).encode())
        return b"\n" * ((holder.sourceline or 1) - 1) + document
    return None


def is_top_level(payload: Element) -> bool:
    """False for a publication that is only content, inside an extension."""
    model = payload.getparent()
    if model is None or not _IS_MODEL(model):
        return False
    return next(model.iterancestors(PAYLOAD), None) is None


def unexpected(element: Element, parent: str) -> DocumentError:
    # Passing over it could turn a full snapshot into an empty one, which would end everything.
    where = "" if namespace(element) == DATEX else " (it is outside the DATEX II 2 namespace)"
    return DocumentError(f"{local_name(element)} is not expected here in {parent}{where}", element)


def _models(root: Element) -> list[Element]:
    return [
        each
        for each in _MODELS(root)
        if DATEX in map(namespace, (each, *each))
        and not any(map(_IS_MODEL, each))
        and next(each.iterancestors(PAYLOAD), None) is None
    ]


def _not_version_2(root: Element) -> DocumentError:
    if reason := fault_reason(root):
        return SoapFaultError(f"SOAP fault: {reason}")
    for element in root.iter(etree.Element):
        for prefix, name in _OTHER_VERSIONS:
            if namespace(element).startswith(prefix):
                return DocumentError(f"this is {name}; the node reads 2.x", element)
    return DocumentError(
        f"there is no d2LogicalModel in the namespace {DATEX}; the root element is {root.tag!s}",
        root,
    )
