"""The client: mirrors its suppliers for the applications of an information centre."""
