"""Builders of small inputs, and checks that share no code with geoplan."""
