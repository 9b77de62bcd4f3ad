"""Publishes the files that another system drops in a folder."""
