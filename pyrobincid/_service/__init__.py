"""The HTTP service. It holds patient data only for the length of a request."""
