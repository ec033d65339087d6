"""The parity suite: seeded scenarios, what RobinCID returned for them, and the tests that compare."""
