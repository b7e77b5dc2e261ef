"""Lifetimes from decays and their instrument response, by Poisson reconvolution.

`method` runs the steps: `inputs`, `fitting` of the `model`, `estimates`, `refits` and `checks`.
`report` writes the result.
"""
