"""What is exchanged: feeds, items and records, and which version replaces which."""
