"""Where things are: locations, coordinates and shapes."""
