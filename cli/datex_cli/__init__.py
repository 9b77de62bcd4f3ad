"""The `datex` command."""

from datex_compat import finder

finder.install()
