"""Interim looks: each is the whole analysis again, and boundaries join them."""
