"""What an item says, in the forms that applications read: JSON, GeoJSON and validity."""
