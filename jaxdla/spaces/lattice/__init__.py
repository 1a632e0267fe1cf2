"""Any other lattice, by one family of jumps from its Green function."""
