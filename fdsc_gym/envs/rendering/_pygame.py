"""pygame, imported with the manners of a library."""

import os

# Its greeting would land on standard output, and its handler would swallow a request to terminate.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")

import pygame

__all__ = ["pygame"]
