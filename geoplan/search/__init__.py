"""Search tools that the planning questions share."""
