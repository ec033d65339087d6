"""Rows as chunks of arrays, and scans over them whose summaries merge."""
