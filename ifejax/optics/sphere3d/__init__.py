"""The cascade in a sphere with a wall and a buffer, Rayleigh scattering and dispersion.

Lengths are in units of the liquid's radius R, and the Laplace variable is z = s R / c. The light
that reaches the sensors from a vertex is written as

    signal = g · (direct + remainder).

* g is the emission near the vertex: the first one, and all re-emission after flights too short to
  matter. It is the paper's cascade in an unbounded medium (`spot`).
* `direct` is the light that then flies to the sensors with nothing but reflections. It holds the
  sharp fronts, and is summed over rays at every wavelength (`direct`).
* `remainder` is what scattering and longer flights add. It is smooth, and is found by Galerkin's
  method in Legendre orders and radial splines (`basis`, `tables`, `transport`), at a few
  wavelengths (`wavelengths`) and a few values of z (`frequencies`). Re-emission then joins the
  wavelengths (`reemission`).

The remainder is defined as the whole solution less the first two, so that the split changes how
fast the method converges but not its limit.
"""
