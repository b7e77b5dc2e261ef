"""Isotropic transport in a real cell, in three steps that know little of each other.

1. A shape (`box`) follows flights between its walls, and projects them on functions of position.
2. `tables` condenses that into a few small matrices. They hold for any medium, and are made once, in NumPy.
3. `solve` weights the matrices with the paper's M(s, p) and sums all generations, in JAX.
"""
