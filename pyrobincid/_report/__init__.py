"""The report: one HTML page, and its plots."""
