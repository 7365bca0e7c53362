"""Clauses and rows on 0/1 variables: Max-SAT and the pseudo-Boolean formats."""
