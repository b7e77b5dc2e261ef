"""Binding and quenching constants from a titration."""
