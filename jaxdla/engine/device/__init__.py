"""The parts of the lockstep engine. None of them has a loop whose length depends on the data."""
