"""A file's separate pieces: finding them, their sizes, and the law that joins their masses to their radii."""
