"""What a hub does to an item: it renames it, and says where it came from."""
