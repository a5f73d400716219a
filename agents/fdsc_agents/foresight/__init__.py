"""The shipped agent: it believes, corrects each rate by a learned factor, and then solves the slot."""
