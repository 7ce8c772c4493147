"""The Pyomo components that a modeller declares."""
