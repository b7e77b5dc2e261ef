"""Spectra and decays: the first generation from the beam's and the view's own nodes, then the rest.

The first generation is most of the signal and has the sharpest features, so it does not pass
through the functions of position. Results have a leading axis of two: the signal, and a rougher one
whose difference from it estimates its error.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Inexact

from ifejax.kernels.algebra import dot
from ifejax.kernels.cascade import Cascade, Start
from ifejax.optics.cell3d import delays, generations
from ifejax.optics.cell3d.contraction import einsum, real_dot
from ifejax.optics.cell3d.sphere import Sphere
from ifejax.optics.cell3d.views import View, WallView, too_thin
from ifejax.parts import not_none


class Setup(NamedTuple):
    """A cell with its beam and view, for any medium."""

    view: View
    box: Float[Array, "lengths rank"]  # the tables' coefficients at its wall loss
    slab: Float[Array, "lengths rank"]
    sphere: Sphere | None
    outside: Callable[[Array], Array]  # from a beam's attenuation, the share of it that gets out


class _Excitation(NamedTuple):
    """The source's first absorptions. A lamp has one row for each channel, and the others one."""

    rates: Float[Array, "rows beams"] | None  # of absorption at each wavelength of the source
    attenuation: Float[Array, " beams"] | None
    absorbed: Float[Array, "rows passes x_nodes"]
    lengths: Float[Array, "passes x_nodes"]  # flown before that, cm


def _first_gain(cascade: Cascade, start: Start) -> Inexact[Array, "E rows S"]:
    """The emission that follows one absorption in each row of an `_Excitation`."""
    return start.amplitudes[:, None] if start.shares is None else cascade.gain


def _excitation(setup: Setup, cascade: Cascade, start: Start) -> _Excitation:
    pencil = setup.view.beam.pencil
    mesh = setup.view.tables.meshes[0]
    if start.attenuation is None:
        nothing = jnp.zeros_like(pencil.lengths)
        return _Excitation(
            None, None, nothing.at[0].set(mesh.weights / mesh.edges[-1])[None], nothing
        )
    attenuation = jnp.atleast_1d(start.attenuation)
    rates = jnp.ones((1, 1), attenuation.dtype)
    if start.shares is not None:  # the whole lamp is one right-hand side
        rates = cascade.channels * start.shares
    paths = mesh.weights / pencil.direction.cosine
    if setup.sphere is not None:  # whose signals are per incident photon
        paths = paths * (1 - pencil.direction.fresnel)
    absorbed = einsum("rb,bpx->rpx", rates, pencil.survival(attenuation)) * paths
    return _Excitation(rates, attenuation, absorbed, pencil.lengths)


def unresolved(setup: Setup, cascade: Cascade, start: Start) -> Float[Array, ""]:
    """A bound on the relative errors that the signal and the rougher one have in common."""
    emits = (cascade.emission > 0.01 * cascade.emission.max(1, keepdims=True)).any(0)
    error = setup.view.unresolved(jnp.where(emits, cascade.attenuation, jnp.inf).min())
    if start.attenuation is None:
        return error
    layer = too_thin(start.attenuation, setup.view.tables.meshes[0].edges[1])
    shares = 1 if start.shares is None else start.shares
    return error + (layer * shares).sum() + setup.view.beam.pencil.misplaced()


def _returned_beam(setup: Setup, source: _Excitation, flight: Array | None) -> Array:
    """The absorptions, as fields, of the beam's light that the sphere sends back."""
    sphere = not_none(setup.sphere)
    attenuation = not_none(source.attenuation)
    pencil = setup.view.beam.pencil
    outside = setup.outside(attenuation)
    if flight is not None:  # all but the first reflection has crossed the cell
        crossed = outside - pencil.direction.fresnel
        outside = outside + crossed * (delays.delay(flight * pencil.crossing) - 1)
    fluence = dot(not_none(source.rates) * outside, sphere.fluence(attenuation, flight))
    return einsum("ra,aim->rim", fluence, sphere.view.entries)


def _returned_emission(
    sphere: Sphere, cascade: Cascade, gain: Inexact[Array, "E R"], flight: Array | None
) -> Inexact[Array, "modes E modes E"]:
    """The part of one generation in which light leaves the cell, and is absorbed on its return."""
    view = sphere.view
    entries = generations.in_modes(view.tables, view.channels(), view.entries)[0].T
    leaving = real_dot(sphere.escapes(cascade.attenuation, flight), entries)
    fluence = real_dot(sphere.fluence(cascade.attenuation, flight), entries)
    absorbed = fluence[:, :, None] * real_dot(gain, cascade.channels * cascade.weights).T[:, None]
    return einsum("wme,wnf->menf", absorbed, leaving[:, :, None] * cascade.emission.T[:, None])


def _later_light(
    setup: Setup,
    cascade: Cascade,
    source: _Excitation,
    emission: Float[Array, "E n"],
    attenuation: Float[Array, " n"],
) -> Callable[[Array, Array, Array | None], Inexact[Array, "2 n"]]:
    """All light but the first generation's first exit, at wavelengths with this attenuation.

    What does not depend on s is done here, once. The function that is returned takes the medium's
    gain, the source's, and s/v or None.
    """
    view = setup.view
    tables = view.tables
    sphere = setup.sphere
    lengths = tables.lengths.nodes
    channels = view.channels()
    ways_out = view.survival(attenuation)
    rates = (cascade.channels * cascade.weights)[:, None] * cascade.emission
    reabsorbed = dot(rates, jnp.exp(-cascade.attenuation[:, None] * lengths))

    def at(gain: Array, first_gain: Array, flight: Array | None) -> Inexact[Array, "2 n"]:
        def delayed(light: Array, lengths: Array) -> Array:
            return light if flight is None else light * delays.delay(flight * lengths)

        def leaving(fields: Array) -> Array:
            light = view.read(fields)
            if flight is None:
                return (view.surviving(light, attenuation) * emission).sum(-2)
            return (real_dot(delayed(light, view.lengths), ways_out.T) * emission).sum(-2)

        matrix = delayed(einsum("er,rfl->efl", gain, reabsorbed), lengths)
        emitted = delayed(einsum("er,rpx->epx", first_gain, source.absorbed), source.lengths)
        direct = view.in_channels(generations.first_fields(tables, emitted, view.beam.across))
        first = direct
        returned = None
        if sphere is not None:
            returned = _returned_emission(sphere, cascade, gain, flight)
        if sphere is not None and source.rates is not None:
            first = direct + einsum(
                "er,rim->eim", first_gain, _returned_beam(setup, source, flight)
            )
        weights = real_dot(matrix, setup.box), real_dot(matrix, setup.slab)
        later = generations.later_generations(tables, channels, *weights, first, returned)
        if sphere is not None:
            counted = sphere.counted(attenuation, flight) * leaving(first + later)
            return counted - (1 - sphere.chance) * leaving(direct[0])
        if isinstance(view, WallView):  # its first generation is in the same functions as these
            later = later + jax.lax.stop_gradient(direct - direct[0])
        return leaving(later)

    return at


def _counted_at_once(setup: Setup) -> Array | float:
    """The share of the light that is counted as soon as it leaves."""
    return 1.0 if setup.sphere is None else 1 - setup.sphere.chance


def spectrum(
    setup: Setup,
    cascade: Cascade,
    start: Start,
    emission: Float[Array, "E n"],
    attenuation: Float[Array, " n"],
) -> Float[Array, "2 n"]:
    """Photons per nm in the steady state, at wavelengths with this emission and attenuation."""
    source = _excitation(setup, cascade, start)
    first_gain = _first_gain(cascade, start)[..., 0]
    emitted = dot(first_gain, source.absorbed.reshape(len(source.absorbed), -1))
    first = _counted_at_once(setup) * setup.view.surviving(
        dot(emitted, setup.view.coupling()), attenuation
    )
    later = _later_light(setup, cascade, source, emission, attenuation)
    return (first * emission).sum(0) + later(cascade.gain[..., 0], first_gain, None)


def transform(
    setup: Setup,
    cascade: Cascade,
    start: Start,
    detection: Float[Array, " L"],
    excite: Callable[[Array], tuple[Cascade, Start]] | None,
) -> Complex[Array, "2 S"]:
    """The decay's Laplace transform at `cascade.s`.

    Each value of s takes a solve. With `excite`, which gives the medium at any s, the later
    generations are solved at a few dozen and interpolated, as they are smooth in time.
    """
    s = not_none(cascade.s)
    view = setup.view
    source = _excitation(setup, cascade, start)
    seen = cascade.emission * detection

    absorbed = source.absorbed.reshape(len(source.absorbed), -1, 1)
    detected = _counted_at_once(setup) * dot(seen, view.survival(cascade.attenuation))
    weights = (absorbed * view.coupling() * detected[:, None, None]).reshape(
        len(seen), len(absorbed), -1
    )
    lengths = (source.lengths.reshape(-1, 1) + view.lengths).ravel()
    unit = 0.1 * jnp.stack([mesh.edges[-1] for mesh in view.tables.meshes]).min()
    flight = s * (1 / cascade.speed)
    arrivals = delays.delayed_sum(weights, lengths, unit, flight, view.delay_order)
    first = (_first_gain(cascade, start) * arrivals).sum((0, 1))

    at = _later_light(setup, cascade, source, seen, cascade.attenuation)

    def later(cascade: Cascade, start: Start) -> Complex[Array, "2 S"]:
        gains = (jnp.moveaxis(gain, 2, 0) for gain in (cascade.gain, _first_gain(cascade, start)))
        arguments = (*gains, not_none(cascade.s) * (1 / cascade.speed))
        return jax.lax.map(lambda values: at(*values).sum(1), arguments).T

    points = delays.sample_points(s, view.tables.level)
    if excite is None or points is None:
        return first + later(cascade, start)
    return first + delays.interpolated(later(*excite(points)), s, view.tables.level)
