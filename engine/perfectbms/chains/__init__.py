"""Markov chains: exact solvers, perfect samplers and their validation. Nothing here knows of insurance."""
