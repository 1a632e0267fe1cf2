"""Compiled programs: making them, keeping them on disk, and checking an untested compiler."""
