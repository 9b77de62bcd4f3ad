"""Namespaces and qualified names."""

from functools import cache

from lxml import etree

Element = etree._Element

DATEX = "http://datex2.eu/schema/2/2_0"
XSI = "http://www.w3.org/2001/XMLSchema-instance"
XSI_TYPE = f"{{{XSI}}}type"

# Our own additions to the profile. Other vendors' nodes ignore them.
NODE = "urn:datex-node:1"


@cache
def d2(*steps: str) -> str:
    """A tag, or a path of tags, in the DATEX namespace."""
    return "/".join(f"{{{DATEX}}}{step}" for step in steps)


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def namespace(element: Element) -> str:
    return str(element.tag).rpartition("}")[0][1:]


def type_name(element: Element) -> str:
    """The local part of the element's `xsi:type`."""
    return element.get(XSI_TYPE, "").strip().rpartition(":")[2]


def child(parent: Element, tag: str) -> Element | None:
    """As `find` for one step, at half the cost."""
    for found in parent.iterchildren(tag):
        return found
    return None


def descendant(top: Element, steps: tuple[str, ...]) -> Element | None:
    """The first at that path in the DATEX namespace, at a fifth of the cost of `find`."""
    for found in _path(steps)(top):
        return found  # type: ignore[no-any-return]
    return None


@cache
def _path(steps: tuple[str, ...]) -> etree.XPath:
    path = "/".join(f"d:{step}" for step in steps)
    return etree.XPath(path, namespaces={"d": DATEX}, regexp=False)
