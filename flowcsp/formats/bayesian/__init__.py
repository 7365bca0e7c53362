"""Bayesian and Markov networks: their files, and the objects of pgmpy and pyAgrum."""
