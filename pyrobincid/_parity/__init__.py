"""Run a user's plan in both languages, and keep a record of how they compare."""
