"""What both services need: settings, Postgres, HTTP, authentication and logs."""

from datex_compat import finder

finder.install()
