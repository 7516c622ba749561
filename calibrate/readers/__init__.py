"""Files as people save them: TOML, CSV and xlsx."""
