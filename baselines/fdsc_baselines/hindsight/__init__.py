"""The bound over a whole episode, and the plan made from it. docs/hindsight.md derives both."""
