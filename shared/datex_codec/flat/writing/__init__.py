"""The DATEX items that are written for rows, given what the supplier holds."""
