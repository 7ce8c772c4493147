"""Simulation, sweeps, fronts, redundancy, comparison and explanation."""
