"""What the jobs at a fluorometer share: reading a solution, and finding its intrinsic spectrum.

`settings` checks what the user says of all files. `reading` and `absorption` read the curves, and
`dilutions` pairs them, each into a `solution`, with `sphere` for an excitation line. `inversion`
solves it, with a forward `model` and a `completion` of what the scan does not show, and `intrinsic`
does so for a dye's dilutions. `uncertainties` holds what an ordinary bench knows of itself.
"""
