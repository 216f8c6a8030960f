"""Data that ships with geoplan. README.md beside this file gives its terms."""
