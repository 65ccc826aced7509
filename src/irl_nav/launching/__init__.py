"""The node graph, and how to start it."""
