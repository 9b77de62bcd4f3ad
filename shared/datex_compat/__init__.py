"""Keeps programs running that were written against an earlier release. The node uses none of it."""
