"""A vessel's hit times in many zones at once, from one run of traced photons."""

import numpy as np

from ifejax.montecarlo import measure, plans
from ifejax.montecarlo.setup import Setup
from ifejax.montecarlo.walks.sphere import Sphere
from ifejax.parts import updated

APART = 1e5  # ns. Each zone's hits are counted this much later than those of the one before.


def traced_map(project, name, radius, edges, times, photons, seed=0):
    """The hits in each zone and at each time, and their standard errors. `edges` are in degrees."""

    class Zoned(Sphere):
        def counted(self, hits, cosine):
            zone = np.searchsorted(edges[1:-1], np.degrees(np.arccos(cosine)))
            return hits._replace(time=hits.time + APART * zone)

    setup = Setup(project, name)
    setup.source = updated(setup.source, radius=np.array(float(radius)))
    setup.axis = np.add.outer(APART * np.arange(len(edges) - 1), times).ravel()
    plan = plans.decay(setup)
    (run,) = plan.runs
    run = run._replace(walk=Zoned(run.walk.optics, run.walk.shell, radius))
    traced = measure._estimate(setup, plan._replace(runs=[run]), photons, seed, False)
    return traced.signal.reshape(-1, len(times)), traced.error.reshape(-1, len(times))
