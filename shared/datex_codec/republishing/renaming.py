"""Keeps the ids of different suppliers apart: each becomes `source:supplier:id`."""

import re
from collections.abc import Iterable

from lxml import etree

from datex_codec.model import identities
from datex_codec.xml.names import DATEX, NODE, Element

# In the DATEX namespace, `id` only ever names a thing or refers to one, and so it does in national
# extensions. In another namespace it may mean anything, unless it has the standard's companions.
_IDENTIFIED = etree.XPath(
    "descendant-or-self::*[@id][self::d:* or @targetClass or @version][not(self::dn:*)]",
    namespaces={"d": DATEX, "dn": NODE},
    regexp=False,
)


def prefix(source: str, supplier: str) -> str:
    """A colon in a name is escaped, so that no two suppliers can come to the same id."""
    names = (name.replace("%", "%25").replace(":", "%3A") for name in (source, supplier))
    return "".join(f"{name}:" for name in names)


def rename(element: Element, own_prefix: str) -> None:
    """Every identity and every reference, in the element and below it."""
    for each in _IDENTIFIED(element):
        each.set("id", own_prefix + each.get("id").strip())


def renamed_before(own_prefix: str, siblings: Iterable[str]) -> re.Pattern[str]:
    """Finds an identity that has this prefix anywhere, or begins with that of another supplier."""

    def either(prefixes: Iterable[str]) -> str:
        return "|".join(re.escape(form) for p in prefixes for form in (p, identities.step(p)))

    anywhere, first = either([own_prefix]), either([own_prefix, *siblings])
    return re.compile(rf"(?<![^\W_])(?:{anywhere})|(?:^|/)(?:{first})")
