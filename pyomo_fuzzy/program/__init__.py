"""The problem as sparse arrays, the one reader from Pyomo and the one writer to Pyomo."""
