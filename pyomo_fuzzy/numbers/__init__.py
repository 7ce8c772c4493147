"""Fuzzy numbers, their shapes and their rankings. NumPy only."""
