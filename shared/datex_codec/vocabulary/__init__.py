"""The facts of DATEX II: its types, their elements in order, and the enumerated values."""
