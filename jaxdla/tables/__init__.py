"""The theory as integer tables: build, load, verify."""
