"""A trial's design as its data show it, without an outcome."""
