"""Files of any kind: paths, text and numbers as people write them, and writes that are whole or absent."""
