"""Files for other programs and for machines. `formats.py` lists them."""
