"""Republishes what one of our clients gathers."""
