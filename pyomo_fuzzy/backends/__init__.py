"""The solvers, behind one interface. Each is imported when it is first used."""
