"""Events, signs and readings as JSON or CSV, and the DATEX that is written for them."""
