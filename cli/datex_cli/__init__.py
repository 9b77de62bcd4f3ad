"""The `datex` command."""

import signal
import sys

from datex_compat import finder

# The imports are most of a node's start-up. A SIGHUP waits until `running.serve` can take it.
if sys.argv[1:2] in (["supplier"], ["client"]):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])

finder.install()
