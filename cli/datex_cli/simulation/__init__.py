"""Simulated motorway traffic, and the demo that runs on it."""
