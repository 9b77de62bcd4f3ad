"""The client: mirrors its suppliers for the applications of an information centre."""

from datex_compat import finder

finder.install()
