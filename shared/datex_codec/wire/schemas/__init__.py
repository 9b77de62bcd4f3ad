"""Makes the XSD that an operator has agreed admit what the node itself writes."""
