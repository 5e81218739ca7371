"""Dufresne's (1988) ruin probabilities, and the continuous-time system that is their dual."""
