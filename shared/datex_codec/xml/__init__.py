"""XML as such: parsing it safely, its simple values, and its canonical form."""
