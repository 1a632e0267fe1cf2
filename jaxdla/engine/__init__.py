"""What every space shares: the stream, the field, the population, the commit, rounds and lockstep."""
