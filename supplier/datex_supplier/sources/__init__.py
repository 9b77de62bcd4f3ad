"""What the supplier publishes by itself: the entries of `[[sources]]`."""
