"""What a link has still to send, feed by feed."""
