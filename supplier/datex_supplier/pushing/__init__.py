"""The two push patterns: a link for each URL of a client."""
