"""What to grow: rules, starts, settings and their checks."""
