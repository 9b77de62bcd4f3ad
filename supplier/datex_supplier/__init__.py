"""The supplier: takes publications from a control centre and delivers them to clients."""

from datex_compat import finder

finder.install()
