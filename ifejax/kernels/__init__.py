"""Pure functions of arrays: the cascade, Laplace inversion and integrals over wavelength."""
