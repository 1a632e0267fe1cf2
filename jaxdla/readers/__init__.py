"""Other people's clusters, from tables, arrays and pictures."""
