"""Pictures: decoding them, by `tiff` or `pillow`, and finding which of their pixels are sites."""
