"""The outgoing buffer: its versions, and what each audience is shown of them."""
