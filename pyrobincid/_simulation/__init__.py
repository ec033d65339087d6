"""Simulate trials from a design and an outcome model, and analyse each with the one engine."""
