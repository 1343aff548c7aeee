"""RINEX 3.04 observation and navigation files."""
