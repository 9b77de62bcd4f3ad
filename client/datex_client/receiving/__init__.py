"""The two push patterns: the endpoint, and each supplier's sessions."""
