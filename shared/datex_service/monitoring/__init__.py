"""What the node has seen: notices, the trace, the status and metrics."""
