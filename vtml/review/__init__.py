"""`vtml review`: the rating page for one person, on loopback, with a dataset folder as its only storage."""
