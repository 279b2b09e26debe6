"""`aia sweep` and `aia bench`: missions over many seeds, in local processes or on a Dask cluster.

It takes scenarios and seeds, and gives tables and plots. It may import `mission` and below.
"""
