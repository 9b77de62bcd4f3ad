"""Sets aside an item that a client keeps denying, so that the rest gets through."""
