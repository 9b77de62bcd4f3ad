"""The `datex` command."""
