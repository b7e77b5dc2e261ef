"""Correcting a spectrum or an excitation-emission matrix (EEM) for the inner filter effect.

`method.correct` reads its two curves with `inputs`, has the bench solve each of the `scans`, and
has `checks` look for reasons to doubt the `result`.
"""
