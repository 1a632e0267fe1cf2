"""Driving compiled calls: capacity, threads, devices and hosts. It knows no folder."""
