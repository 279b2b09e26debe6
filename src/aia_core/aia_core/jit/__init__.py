"""Compiles hot loops with numba. It imports nothing else of aia.

The decorators in `kernels` take a function and give one that is compiled on first use. `cache` keeps it on disk, under
a key from `digest`. `compiler` holds every use of numba's private names, which is why pyproject.toml bounds numba's
version. `progress` tells the user of the wait, and `threads` runs two kernels at once.
"""
