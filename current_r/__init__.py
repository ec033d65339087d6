"""Checks against a current R, which is the npm package webr. `make current-r` runs them."""
