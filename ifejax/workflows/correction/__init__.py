"""Correcting a spectrum or an excitation-emission matrix (EEM) for the inner filter effect.

`method.correct` reads its two curves with `inputs`, solves each scan with `inversion`, and has
`checks` look for reasons to doubt the `result`, which `plots` shows.
"""
