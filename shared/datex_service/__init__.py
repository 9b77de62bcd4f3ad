"""What both services need: settings, Postgres, HTTP, authentication and logs."""
