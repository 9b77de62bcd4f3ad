"""The routes by which a centre's applications read the mirror and give feedback."""
