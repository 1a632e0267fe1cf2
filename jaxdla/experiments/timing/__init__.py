"""The parts of the benchmark that take times."""
