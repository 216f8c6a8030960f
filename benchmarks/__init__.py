"""Measurements of speed, memory and search quality. docs/benchmarks.md has the commands and the results."""
