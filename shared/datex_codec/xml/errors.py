"""The errors that the codec raises for input it cannot accept."""

from datex_codec.xml.names import Element
from datex_codec.xml.paths import Paths, line_of


class DocumentError(ValueError):
    """A document is refused whole. The fault is its author's, never ours."""

    def __init__(
        self, cause: str, where: Element | int | None = None, paths: Paths | None = None
    ) -> None:
        """`where` is the offending element, or failing that its line."""
        self.cause = cause
        if where is None or isinstance(where, int):
            self.line, self.path = where or None, None
        else:
            self.line, self.path = line_of(where), (paths or Paths()).of(where)
        super().__init__(f"line {self.line}: {cause}" if self.line else cause)


class SoapFaultError(DocumentError):
    """The document is a SOAP fault."""


class BadValueError(DocumentError):
    """An element's text is not a value of its type."""


def refuse(error: DocumentError) -> None:
    raise error


def tolerate(_error: DocumentError) -> None:
    """In place of `refuse`, where a fault is told of in another way, or has been."""
