"""Reading parameters from CSV and Excel files."""
