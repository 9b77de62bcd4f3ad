"""The patterns in which the client fetches: Low Cost Profile, Pull and DeltaPull."""
