"""The errors that the codec raises for input it cannot accept."""


class DocumentError(ValueError):
    """A document is refused whole. The fault is its author's, never ours."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(f"line {line}: {cause}" if line else cause)
        self.cause = cause
        self.line = line or None


class SoapFaultError(DocumentError):
    """The document is a SOAP fault."""
