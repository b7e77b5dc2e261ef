"""Checking a project's predictions against Monte Carlo photon tracing."""
