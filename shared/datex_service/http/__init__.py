"""HTTP between peers: who is calling, bodies, files, SOAP and outgoing calls."""
