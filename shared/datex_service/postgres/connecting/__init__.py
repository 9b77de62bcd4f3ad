"""From a database URL to a session that the node can use, on whichever server is writable."""
