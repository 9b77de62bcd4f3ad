"""Where an element is, for the person who must mend it."""

from collections import Counter

from datex_codec.xml.names import Element, local_name

# libxml2 keeps no higher line on an element. Past it, it borrows that of some text nearby.
_LAST_EXACT_LINE = 65535


def line_of(element: Element) -> int | None:
    if element.sourceline != _LAST_EXACT_LINE:
        return element.sourceline
    for holder in element.xpath("preceding::*[text()][1]"):
        return max(holder.sourceline or 0, _LAST_EXACT_LINE)
    return _LAST_EXACT_LINE


class Paths:
    """Paths in one tree. Each parent is scanned once, however many children are asked for."""

    def __init__(self) -> None:
        self._steps: dict[Element, str] = {}
        self._children: dict[tuple[Element, str], list[Element]] = {}

    def of(self, element: Element) -> str:
        """Such as `/d2LogicalModel/payloadPublication/situation[2]`. A first has no index."""
        parent = element.getparent()
        if parent is None:
            return f"/{local_name(element)}"
        if element not in self._steps:
            counts: Counter[object] = Counter()
            for child in parent:
                counts[child.tag] += 1
                index = f"[{counts[child.tag]}]" if counts[child.tag] > 1 else ""
                self._steps[child] = local_name(child) + index
        return f"{self.of(parent)}/{self._steps[element]}"

    def find(self, top: Element, path: str) -> Element:
        """The element at one of libxml2's paths: its steps are like `*[2]` or `prefix:name[2]`."""
        for step in path.split("/")[2:]:
            name, _, index = step.rstrip("]").partition("[")
            if (top, name) not in self._children:
                self._children[top, name] = [
                    child
                    for child in top
                    if name in ("*", f"{child.prefix}:{local_name(child)}", child.tag)
                ]
            position = int(index or 1)
            top = next(iter(self._children[top, name][position - 1 : position]), top)
        return top
