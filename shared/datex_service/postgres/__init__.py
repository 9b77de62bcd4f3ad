"""Postgres: connections, migrations, replicas and retention."""
