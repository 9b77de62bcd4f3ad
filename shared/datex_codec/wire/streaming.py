"""Gives the children of a document's `payloadPublication` as the parser completes them."""

from collections.abc import Iterator
from typing import NamedTuple

from lxml import etree

from datex_codec.wire import wrappers
from datex_codec.wire.soap import Soap
from datex_codec.wire.wrappers import PAYLOAD
from datex_codec.xml import weight
from datex_codec.xml.names import Element
from datex_codec.xml.parsing import Limits, Tree


class Run(NamedTuple):
    payload: Element
    # Those that have been completed since the last run.
    children: list[Element]


class Stream:
    """A whole tree is ten times its bytes, so the caller clears each item that it is done with.

    The empty element stays, so that those after it keep their places in a path.
    """

    # Once `runs` has begun: the document's root, and the version of its envelope.
    root: Element
    soap: Soap | None

    def __init__(
        self,
        data: bytes,
        charset: str | None,
        limits: Limits,
        *,
        keep_blanks: bool = False,
        item_weight: int = 1,
    ) -> None:
        """`item_weight` is how many elements a cleared item still counts for."""
        self._item_weight = item_weight
        self.payload: Element | None = None
        self._limits = limits
        self._keep_blanks = keep_blanks
        self._tree = self._outer = Tree(data, charset, limits, keep_blanks=keep_blanks)

    def runs(self) -> Iterator[Run]:
        yield from self._runs()
        if self.payload is None and (quoted := wrappers.quoted_document(self.root)):
            self._tree = Tree(quoted, None, self._limits, keep_blanks=self._keep_blanks)
            yield from self._runs()

    def _runs(self) -> Iterator[Run]:
        tree, last, kept = self._tree, None, 0
        for root in tree.grow():
            self.root = root
            if tree is self._outer:
                self.soap = Soap.of(root)
            if (payload := self.payload) is None:
                found = root.iter(PAYLOAD) if tree.is_complete else _open_elements(root)
                if (payload := next(filter(_is_the_payload, found), None)) is None:
                    continue
                self.payload = payload
                tree.drop_instructions(root)
                if tree.is_weighed:
                    kept = weight.of_element(root) - weight.of_element(payload)
            after = payload.iterchildren if last is None else last.itersiblings
            children = list(after(tag=etree.Element))
            # The parser may still be inside the last one.
            if run := children if tree.is_complete else children[:-1]:
                last = run[-1]
                tree.drop_instructions(payload)
                yield Run(payload, run)
                if tree.is_weighed:
                    kept += sum(map(self._weight_left, run))
                    tree.holds(kept + (0 if tree.is_complete else weight.of_element(children[-1])))

    def _weight_left(self, child: Element) -> int:
        if len(child) or child.keys():
            return weight.of_element(child)
        return self._item_weight + weight.of_declarations(child)


def _open_elements(root: Element) -> Iterator[Element]:
    element: Element | None = root
    while element is not None:
        yield element
        element = next(element.iterchildren(etree.Element, reversed=True), None)


def _is_the_payload(element: Element) -> bool:
    return element.tag == PAYLOAD and wrappers.is_top_level(element)
