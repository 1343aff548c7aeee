"""Virtual receivers that obey real commands, under one sky."""
