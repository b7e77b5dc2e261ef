"""How a medium is measured: sources, geometries, detectors, and the project that holds them."""
