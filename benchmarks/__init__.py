"""Measurements behind the figures in docs/. None of them runs in the tests at full size."""
