"""Questions about situations, now and in the past, answered from Postgres."""
