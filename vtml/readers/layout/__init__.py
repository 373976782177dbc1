"""Step 2: where the tables, their headers, their tests and the notes beside them are."""
