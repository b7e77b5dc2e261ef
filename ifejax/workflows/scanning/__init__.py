"""Evaluating a project at many points.

`run` is the whole job, from top to bottom. Its steps are:

- `points`: which values are scanned, and their division into chunks;
- `layout`: the variables and dimensions of the result;
- `evaluation` and `kernel`: one chunk, with an inversion rule that is accurate for each point;
- `store` and `cluster`: the Zarr store, which survives a kill and which several hosts can fill;
- `plots`.

Nothing is imported here, since a process must join its cluster before JAX starts.
"""
