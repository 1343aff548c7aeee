"""A module per command, and all terminal rendering."""
