"""The mirror of each supplier's items, and the log of its changes."""
