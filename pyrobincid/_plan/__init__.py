"""The plan: what to estimate and how, checked before any data are read."""
