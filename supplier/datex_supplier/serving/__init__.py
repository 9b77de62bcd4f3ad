"""The patterns in which a client fetches: Low Cost Profile, Pull and DeltaPull."""
