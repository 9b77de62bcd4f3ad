"""The active items in the forms that the console and applications read, and their cache."""
