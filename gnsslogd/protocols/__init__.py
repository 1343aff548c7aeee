"""Wire formats and command dialects. No I/O, no clock."""
