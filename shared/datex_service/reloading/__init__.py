"""Puts a new configuration in force while the node runs."""
