"""ZeroMQ endpoints, keys and clients."""
