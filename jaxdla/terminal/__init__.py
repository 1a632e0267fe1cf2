"""Flags, flagfiles, progress and signals."""
