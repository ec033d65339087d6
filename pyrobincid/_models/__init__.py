"""Working models, fitted as R fits them, from scans of the data."""
