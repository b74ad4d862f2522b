"""Exact solution of a transition system: explore its states, merge them, solve the Markov chain."""
