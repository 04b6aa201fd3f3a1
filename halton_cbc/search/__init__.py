"""The component-by-component search. man/method.md derives its fast, exact form.

algorithm1    the paper's Algorithm 1: start here
step          one step: the score of every start of the next coordinate
sweep         the pass over all pairs of points that a step needs
ledger        what that pass adds up to, shared among threads
divided_step  a step that does without that pass, by divide and conquer
leaps         the choice of leaps, which the paper does not have
plan          a search's route, its time, and the use of its memory
"""
