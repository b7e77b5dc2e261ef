"""A quantum yield and the intrinsic emission spectrum, against a standard or in a sphere.

`method` has the bench read and invert each solution. `budget` follows each of the `variations`
into the yield, and `findings` adds what the files state. Then come `checks` and `summary`.
"""
