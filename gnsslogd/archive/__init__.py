"""Log files: naming, rotation, writing, compression, retention, reading back."""
