"""RobinCID's exports, with their R names and arguments: thin layers over the engine."""
