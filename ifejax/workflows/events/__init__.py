"""A detector's events: their likelihood, reconstruction, simulation and resolution."""
