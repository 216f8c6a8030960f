"""The `geoplan` command: it parses, calls the library and prints."""
