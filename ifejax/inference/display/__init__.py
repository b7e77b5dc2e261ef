"""How the result of a fit, a forecast or a sampler is shown and saved."""
