"""DATEX II and SOAP bytes to typed values and back, and the rules of the exchange. No I/O."""

from datex_compat import finder

finder.install()
