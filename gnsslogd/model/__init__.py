"""Records, GPS time, satellites and signals: what every other layer speaks."""
