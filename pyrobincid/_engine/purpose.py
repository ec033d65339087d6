"""Why the engine is run, which decides how it meets trouble."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Purpose:
    falls_back: bool  # a lone patient in a post-stratum brings the small-sample variance, and no failure
    reported: bool  # someone will read the warnings and curves, so they are worth their scans
    tolerant: bool  # any effect that cannot be estimated is among the failures, and is not raised
    advises: bool  # the caller takes every key, so a warning may name any


ANALYSIS = Purpose(falls_back=True, reported=True, tolerant=False, advises=True)
MIRROR = Purpose(falls_back=False, reported=True, tolerant=False, advises=False)
SIMULATION = Purpose(falls_back=False, reported=False, tolerant=True, advises=False)
REPEAT = Purpose(falls_back=True, reported=False, tolerant=True, advises=False)  # at another visit or delta
