"""The scenario file: its schema, loading and saving."""
