"""The parts of a call to a peer: its connection, its token, and the words for its failures."""
