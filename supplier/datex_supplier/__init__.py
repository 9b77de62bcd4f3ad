"""The supplier: takes publications from a control centre and delivers them to clients."""
