"""A fuzzer for all that a user can state and ask.

A recipe is a few values from which a case is built. The case is stated as a `flowcsp.Problem`, solved in a
child process and judged. One that shows a fault is shrunk and saved. Small and mid-size cases are under
`small/`. Large ones, whose answers are known by construction, are in this folder. Nothing here asks flowcsp
what a solution costs.
"""
