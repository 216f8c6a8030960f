"""Street networks as tables of nodes and directed links."""
