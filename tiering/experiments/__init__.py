"""Repeats the two experiments of Yun et al. (2020) on any query log and corpus.

`methods` compares ways of choosing Tier 1 by the queries they cover. `solvers` compares the
selection algorithms by their speed.
"""
