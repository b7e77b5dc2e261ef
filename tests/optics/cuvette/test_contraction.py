"""The derivative of the attenuated sum is written out, so it is checked in each of its inputs."""

import numpy as np
from jax.test_util import check_grads

from ifejax.optics.cell3d.contraction import attenuated_sum


def test_the_attenuated_sum_has_the_derivatives_of_finite_differences():
    random = np.random.default_rng(0)
    inputs = [random.uniform(size=shape) for shape in ((3, 7), 5, 7)]
    check_grads(attenuated_sum, tuple(inputs), order=2)
