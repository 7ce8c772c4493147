"""How large each variable is likely to be, as a power of two, whatever units the modeller chose.

The coefficients tell the variables' sizes relative to each other, and the constants and bounds how large they all are.
In doubt a size is taken too small: that only makes the tolerances stricter.
"""
