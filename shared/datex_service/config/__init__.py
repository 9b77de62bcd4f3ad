"""The configuration file, and the settings that both roles have."""
