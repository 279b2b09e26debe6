"""The search of an area for landmarks that no prior places: the coverage map, and what is left to search.

It takes the places at which robots listened and the learned reach. It gives the probability that a landmark was missed
in each cell, and the viewpoints still to visit. It may import `routing` and below.
"""
