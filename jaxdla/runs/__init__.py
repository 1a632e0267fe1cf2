"""Where growing and storage meet: grow, resume and replay."""
