"""Small and mid-size models, stated in every way and asked every question.

A small model is judged against all its assignments. A mid-size one is solved by several methods, and each
is judged against the planted solution, the others' solutions and the neighbours of all those.
"""
