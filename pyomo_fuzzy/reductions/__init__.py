"""The mathematics, from arrays to arrays. No Pyomo."""
