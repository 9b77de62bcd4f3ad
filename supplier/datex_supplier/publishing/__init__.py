"""Takes a control centre's publications into the outgoing buffer."""
