"""What OpenAPI says of both roles: schemas, examples, and the routes that both have."""
