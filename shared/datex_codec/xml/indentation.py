"""Tells a document's indentation from the spaces of mixed content."""

import re

from lxml import etree

from datex_codec.xml.names import Element, local_name

_BLANKS = " \t\r\n"
_WITH_TEXT_AND_CHILDREN = etree.XPath("descendant-or-self::*[*][text()]")
_PRESERVED = etree.XPath("ancestor::*[@xml:space='preserve'] | .//@xml:space/..")
_SPACE = "{http://www.w3.org/XML/1998/namespace}space"


_BETWEEN_TAGS = re.compile(rb">(?:[ \t\n]|&#13;)++<")
# Next to these, a blank may be content although libxml2 takes it for indentation.
_DOUBTFUL = (b"Extension", b"xml:space", b"<!")


def parser_may_drop(document: bytes) -> bool:
    """Whether the parser can spare `drop_indentation` its work, which is far quicker."""
    if b"\n" not in document or any(each in document for each in _DOUBTFUL):
        return False
    return document.find(b"<?", document.find(b"<") + 1) < 0  # but for the declaration


def may_be_in(written: bytes) -> bool:
    """For what libxml2 has written."""
    return _BETWEEN_TAGS.search(written) is not None


def drop_indentation(top: Element) -> None:
    parents = _WITH_TEXT_AND_CHILDREN(top)
    kept: set[Element] = set()
    for preserved in _PRESERVED(top) if parents else ():
        if preserved.get(_SPACE) == "preserve":
            kept.update(top.iter() if preserved in top.iterancestors() else preserved.iter())
    for parent in parents:
        if parent in kept:
            continue
        children = list(parent)
        tails = [child.tail or "" for child in children]
        if _is_mixed(parent.text or "", tails) and _is_in_an_extension(parent):
            kept.update(parent.iter())
            continue
        if not (parent.text or "").strip(_BLANKS):
            parent.text = None
        for child, tail in zip(children, tails, strict=True):
            if not tail.strip(_BLANKS):
                child.tail = None


def _is_mixed(text: str, tails: list[str]) -> bool:
    """It has words beside its children, or a space between two that no indenting would write."""
    if (text + "".join(tails)).strip(_BLANKS):
        return True
    return not text and any(tail and "\n" not in tail for tail in tails[:-1])


def _is_in_an_extension(element: Element) -> bool:
    return any(local_name(each).endswith("Extension") for each in element.iterancestors())
