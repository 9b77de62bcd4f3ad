"""Whole documents and messages: reading, writing and validating them."""
