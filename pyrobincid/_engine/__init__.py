"""The one engine: it takes a plan through the stages, from rows to effects."""
