"""Compiling hot loops with numba, and running two at once.

`kernels` has the decorators, which take a function and give one that is compiled on first use. `cache` decides when it
must be compiled again, and `progress` tells the user of the wait. It imports nothing else of aia.
"""
