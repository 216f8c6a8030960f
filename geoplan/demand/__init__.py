"""Zones, connectors and trip matrices."""
