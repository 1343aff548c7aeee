"""RINEX, CSV and the inspection report."""
