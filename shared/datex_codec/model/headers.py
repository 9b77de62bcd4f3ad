"""Puts items that came under different headers into one document, keeping their meaning."""

from collections.abc import Sequence

from datex_codec.model.feeds import ELABORATED_DATA, Publication
from datex_codec.model.items import Header
from datex_codec.xml import fragments, values
from datex_codec.xml.element_order import ensure_child
from datex_codec.xml.names import Element, d2, local_name

# From the widest audience to the narrowest.
_CONFIDENTIALITY = (
    "noRestriction",
    "restrictedToAuthoritiesTrafficOperatorsAndPublishers",
    "restrictedToAuthoritiesTrafficOperatorsAndVms",
    "restrictedToAuthoritiesAndTrafficOperators",
    "restrictedToAuthorities",
    "internalUse",
)
DEFAULTS = ("forecastDefault", "periodDefault", "timeDefault")


def unify(
    publication: Publication, items: Sequence[tuple[Header, bytes]]
) -> tuple[Header, list[bytes]]:
    """One header for all the items, which come oldest first, and their fragments under it.

    It is the newest header, made as cautious as any of the others. Defaults that differ move
    into the items. What we serve is first divided by `labels`, so that no status is altered.
    """
    newest = items[-1][0]
    distinct = {header.fields for header, _ in items}
    if len(distinct) == 1:
        return newest, [xml for _, xml in items]

    parsed = {each: {local_name(e): e for e in fragments.parse(each)} for each in sorted(distinct)}
    fields = dict(parsed[newest.fields])
    informations = [f["headerInformation"] for f in parsed.values() if "headerInformation" in f]
    if informations:
        _make_cautious(fields.setdefault("headerInformation", informations[0]), informations)

    xmls = [xml for _, xml in items]
    if publication is ELABORATED_DATA:
        xmls = [_with_defaults(xml, parsed[header.fields]) for header, xml in items]
        fields = {name: field for name, field in fields.items() if name not in DEFAULTS}
    written = (fragments.write(fields[name]) for name in publication.header if name in fields)
    return newest._replace(fields=b"".join(written)), xmls


def _make_cautious(target: Element, informations: list[Element]) -> None:
    def found(name: str) -> set[str]:
        return {values.text(each.find(d2(name))) for each in informations} - {""}

    if levels := found("confidentiality"):
        known = [level for level in _CONFIDENTIALITY if level in levels]
        strictest = min(levels - set(known), default=None) or known[-1]
        ensure_child(target, "HeaderInformation", "confidentiality").text = strictest
    if statuses := found("informationStatus"):
        status = ensure_child(target, "HeaderInformation", "informationStatus")
        status.text = max(statuses - {"real"} or statuses)


def _with_defaults(xml: bytes, fields: dict[str, Element]) -> bytes:
    if not any(name in fields for name in DEFAULTS):
        return xml
    written = []
    for item in fragments.parse(xml):
        data = item.find(d2("basicData"))
        for default, parent, parent_type, name in (
            ("forecastDefault", item, "ElaboratedData", "forecast"),
            ("periodDefault", data, "BasicData", "measurementOrCalculationPeriod"),
            ("timeDefault", data, "BasicData", "measurementOrCalculationTime"),
        ):
            if default in fields and parent is not None and parent.find(d2(name)) is None:
                ensure_child(parent, parent_type, name).text = fields[default].text
        written.append(fragments.self_contained(fragments.write(item)))
    return b"".join(written)
