"""The admin port: who may use it, and the routes that both roles have."""
