"""Drawings of lines, for print and for plotters: SVG and PDF."""
