"""The peer port and the admin port: listening, and what comes before any route."""
