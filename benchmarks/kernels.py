"""The forward model and its gradient, beside the paper's recipe in NumPy."""

import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from recipe import Recipe
from timing import best_times, from_files, main

import ifejax as ife

CHAIN = ("LAB", "PPO", "bisMSB")
TIMES = np.linspace(0.1, 60, 600)
DRAWS = 200
PROJECT = """
format = 1
medium = { wavelengths = { start = 200, stop = 600, step = 1 }, refractive_index = 1.5 }
components.LAB.absorption = { file = "curves.csv", column = "mu_LAB", quantity = "coefficient" }

[components.PPO]
absorption = { file = "curves.csv", column = "mu_PPO", quantity = "coefficient" }
emission = { file = "curves.csv", column = "em_PPO" }
yield_profile = { file = "curves.csv", column = "yield_PPO" }
quantum_yield = 0.93
lifetime = 5.0

[components.bisMSB]
absorption = { file = "curves.csv", column = "mu_bisMSB", quantity = "coefficient" }
emission = { file = "curves.csv", column = "em_bisMSB" }
yield_profile = { file = "curves.csv", column = "yield_bisMSB" }
quantum_yield = 0.932
lifetime = 2.0

[transfers.LAB.PPO]
probability = 0.001
delay = [{ fraction = 0.9271, lifetime = 1.0 }, { fraction = 0.0729, lifetime = 30.03 }]

[transfers.PPO.bisMSB]
probability = 0.00001
delay = [{ fraction = 0.9021, lifetime = 10.0 }, { fraction = 0.0979, lifetime = 200.83 }]

[measurements.m]
source = { wavelength = 266 }
"""
DECAY = f"""
observable = "decay"
geometry.kind = "unbounded"
detector.efficiency = {{ file = "curves.csv", column = "qe" }}
times = {TIMES.tolist()}
"""
SPECTRUM = """
observable = "spectrum"
geometry = { kind = "orthogonal", width = 1 }
"""


def scintillator():
    """JUNO's tables where they are at hand, else the preset. Both have 401 wavelengths."""
    folder = os.environ.get("IFEJAX_REFERENCE_DATA")
    if folder:
        project = ife.load(Path(folder) / "cases/juno/project.toml")
        return project.medium, np.asarray(project.get("measurements.uv_vis.detector.efficiency"))
    medium = ife.juno_like()
    return medium, ife.bialkali(medium.wavelengths)


def decay(medium, times=TIMES):
    measurement = ife.Measurement("decay", ife.Unbounded(), ife.Source(266), times=times)
    return ife.Project(medium, {"m": measurement})


def as_in_a_fit(project):
    """`predict` and its gradient, of all absorption values. The compiler sees no value."""
    names = list(project.medium.components)
    absorption = jnp.stack([project.get(f"components.{name}.absorption") for name in names])
    leaves, structure = jax.tree.flatten(project)
    sizes = np.cumsum([leaf.size for leaf in leaves])[:-1]
    rest = jnp.concatenate([leaf.ravel() for leaf in leaves])

    def predict(absorption, rest):
        pieces = (
            piece.reshape(leaf.shape)
            for piece, leaf in zip(jnp.split(rest, sizes), leaves, strict=True)
        )
        values = {
            f"components.{name}.absorption": row
            for name, row in zip(names, absorption, strict=True)
        }
        return jax.tree.unflatten(structure, pieces).replace(values).predict()["m"]

    value = jax.jit(predict)
    gradient = jax.jit(jax.value_and_grad(lambda *both: (predict(*both) ** 2).sum()))
    return lambda: value(absorption, rest), lambda: gradient(absorption, rest)


def in_a_loop(project, count=200, gradient=False):
    """`predict` with no call from Python between two evaluations. Each has a medium of its own."""
    paths = [f"components.{name}.absorption" for name in project.medium.components]

    @jax.jit
    def many(project, factors):
        def one(factor):
            medium = jax.tree.map(lambda leaf: leaf * factor, project.medium)
            moved = jax.tree.unflatten(structure, [*jax.tree.leaves(medium), *others])
            if not gradient:
                return moved.predict()["m"]
            misfit = jax.value_and_grad(
                lambda values: (moved.replace(values).predict()["m"] ** 2).sum()
            )
            return misfit({path: moved.get(path) for path in paths})

        leaves, structure = jax.tree.flatten(project)
        others = leaves[len(jax.tree.leaves(project.medium)) :]
        return jax.lax.map(one, factors)

    factors = jnp.linspace(0.999, 1, count)
    return lambda: many(project, factors)


def flops(project):
    """Of the matrix products and of the 1/|q + μ|² that feeds them: most of the arithmetic."""
    cascade = project.medium.cascade()
    timing = project.solvers["m"].timing
    nodes = timing.nodes.shape[1]
    columns = 2 * (len(cascade.channels) + 1) * len(cascade.emission)
    return (2 * columns + 4) * nodes * len(cascade.wavelengths) + 2 * timing.table.size


def ladder(count):
    """A chain of dyes, each of which absorbs the light of the one before."""
    grid = np.linspace(200, 700, 401)
    centres = np.linspace(266, 560, count)
    bands = [
        [np.exp(-0.5 * ((grid - centre - shift) / 25) ** 2) for shift in (0, 50)]
        for centre in centres
    ]
    return ife.Medium(
        grid,
        {str(i): ife.Component(3 * a + 1e-4, e, 0.7, 2.0) for i, (a, e) in enumerate(bands)},
        1.5,
    )


def loaded(medium, efficiency, measurement=DECAY):
    """The paper's medium, read from a project file."""
    columns = {"wavelength_nm": medium.wavelengths, "qe": efficiency}
    for name, part in medium.components.items():
        columns[f"mu_{name}"] = part.coefficient
        if part.emission is not None:
            columns |= {f"em_{name}": part.emission, f"yield_{name}": part.yield_profile}
    return from_files(PROJECT + measurement, columns)


def as_under_emcee(project):
    """`replace` and `predict` with no `jit`, at each of `DRAWS` draws from a prior.

    Both yields are uniform from 0 to 1, and both lifetimes log-uniform from 0.5 to 20 ns.
    """
    random = np.random.default_rng(0)
    draws = [{} for _ in range(DRAWS)]
    for draw in draws:
        for name in project.medium.emitters:
            draw[f"components.{name}.quantum_yield"] = random.uniform(0, 1)
            draw[f"components.{name}.lifetime"] = 0.5 * 40 ** random.uniform(0, 1)
    return lambda: [np.asarray(project.replace(draw).predict()["m"]) for draw in draws]


def workload_rows(medium, efficiency):
    project = loaded(medium, efficiency)
    recipe = Recipe(project.medium, CHAIN)
    reference = recipe.decay(266, TIMES, efficiency)
    agreement = abs(project.predict()["m"] - reference).max() / reference.max()
    square = jnp.ones((1500, 1500))
    product = jax.jit(jnp.matmul)
    nothing = jax.jit(lambda x: jnp.sin(x))
    small = jnp.ones(2000)
    numpy, plain, changed, tuned, value, gradient, looped, sloped, matmul, floor = best_times(
        lambda: recipe.decay(266, TIMES, efficiency),
        project.predict,
        as_under_emcee(loaded(medium, efficiency)),
        as_under_emcee(loaded(medium, efficiency).tuned()),
        *as_in_a_fit(project),
        in_a_loop(project),
        in_a_loop(project, gradient=True),
        lambda: product(square, square),
        lambda: nothing(small),
    )
    looped /= 200
    sloped /= 200

    def faster(seconds):
        return f"{numpy / seconds:.0f} times faster ({1e6 * seconds:.0f} µs)"

    recipe_time = f"{1e3 * numpy:.0f} ms; ifejax agrees to {agreement:.0e}"
    share = flops(project) / looped / (2 * 1500**3 / matmul)
    yield "The paper's workload, its recipe in NumPy", recipe_time
    yield "… `predict()` inside a compiled loop", faster(looped)
    yield "… one call of a user's own `jax.jit`", faster(value)
    yield "… a plain `project.predict()`", faster(plain)
    yield "… `replace` and `predict` on a loaded project, over a prior", faster(changed / DRAWS)
    yield "… the same after `tuned`", faster(tuned / DRAWS)
    yield "… value and gradient in a compiled loop", f"{sloped / looped:.1f} values"
    yield "… value and gradient in one call", f"{gradient / value:.1f} values"
    yield "… share of the matrix-product rate", f"{100 * share:.0f} % ({flops(project):.2g} FLOP)"
    yield "One call of a jitted sine of 2,000 numbers", f"{1e6 * floor:.0f} µs"


def spectrum_rows(medium, efficiency):
    project = loaded(medium, efficiency, SPECTRUM)
    recipe = Recipe(project.medium, CHAIN)
    numpy, plain, value, gradient = best_times(
        lambda: recipe.orthogonal(266, 1.0), project.predict, *as_in_a_fit(project)
    )
    yield "A 401-wavelength spectrum, plain", f"{1e6 * plain:.0f} µs; recipe {1e6 * numpy:.0f} µs"
    yield "… with its gradient", f"{gradient / value:.1f} values"


def scaling_rows():
    preset = ife.juno_like()
    cases = {
        "Ten times the wavelengths": decay(ife.juno_like(wavelengths=np.linspace(200, 600, 4001))),
        "Ten times the times": decay(preset, times=np.linspace(0.1, 60, 6000)),
    }
    base, *times = best_times(*(in_a_loop(case, 20) for case in (decay(preset), *cases.values())))
    for label, seconds in zip(cases, times, strict=True):
        yield label, f"{seconds / base:.1f} times as long"
    two, *times = best_times(*(in_a_loop(decay(ladder(count)), 20) for count in (2, 4, 8, 16)))
    ratios = ", ".join(f"{seconds / two:.1f}" for seconds in times)
    yield "4, 8 and 16 emitters, against 2", f"{ratios} times as long"


def run():
    medium, efficiency = scintillator()
    yield from workload_rows(medium, efficiency)
    yield from spectrum_rows(medium, efficiency)
    yield from scaling_rows()


if __name__ == "__main__":
    main(run)
