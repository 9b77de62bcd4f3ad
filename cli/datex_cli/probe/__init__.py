"""`datex probe`: plays the other role against a peer's node, and checks it rule by rule."""
