"""One-way street design."""
