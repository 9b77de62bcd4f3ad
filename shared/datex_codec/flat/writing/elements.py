"""Writes elements as bare fragments: children in the vocabulary's order, and text as text."""

from collections.abc import Mapping
from decimal import Decimal
from functools import cache

from datex_codec.vocabulary.table import STANDARD
from datex_codec.xml import values
from datex_codec.xml.fragments import escape

LANGUAGE = "it"


def leaf(name: str, value: str | float | None) -> str:
    """Nothing for None."""
    if value is None:
        return ""
    return f"<{name}>{escape(value) if isinstance(value, str) else number(value)}</{name}>"


def number(value: float) -> str:
    """With no exponent, and the same for 90 and 90.0."""
    return f"{Decimal(repr(value)).normalize():f}"


def time(name: str, moment: int | None) -> str:
    """From Unix microseconds, with no more decimals than it has."""
    if moment is None:
        return ""
    precision = "auto" if moment % 1000 or not moment % 10**6 else "milliseconds"
    return leaf(name, values.date_time(values.from_microseconds(moment), precision))


def wrap(name: str, content: str, attributes: Mapping[str, object] | None = None) -> str:
    written = "".join(f' {key}="{escape(str(each))}"' for key, each in (attributes or {}).items())
    return f"<{name}{written}>{content}</{name}>"


def parent(
    name: str, kind: str, *children: str, attributes: Mapping[str, object] | None = None
) -> str:
    """An element of the type `kind`. A child may be empty, or several elements of one name."""
    ranks = _ranks(kind)
    ordered = sorted(filter(None, children), key=lambda child: ranks[_name(child)])
    return wrap(name, "".join(ordered), attributes)


def reference(name: str, target: str, identity: str, version: object) -> str:
    return wrap(name, "", {"id": identity, "targetClass": target, "version": version})


def words(name: str, text: str) -> str:
    return wrap(name, wrap("values", wrap("value", escape(text), {"lang": LANGUAGE})))


def header_information(status: str, urgency: str | None = None) -> str:
    return parent(
        "headerInformation",
        "HeaderInformation",
        leaf("confidentiality", "noRestriction"),
        leaf("informationStatus", status),
        leaf("urgency", urgency),
    )


@cache
def _ranks(kind: str) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(STANDARD.children(kind))}


def _name(element: str) -> str:
    return element[1 : element.index(">")].partition(" ")[0]
