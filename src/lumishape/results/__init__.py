"""result.json, opening saved runs, and export for the lab."""
