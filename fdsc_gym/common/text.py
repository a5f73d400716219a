"""Users' text, made safe to show."""

import os
import shlex
import subprocess


def printable(text: str) -> str:
    """A user's text on one line, with a space for each control character."""
    return "".join(character if character.isprintable() else " " for character in text)


def command_line(*words: object) -> str:
    """A command that can be pasted into this system's shell."""
    texts = [str(word) for word in words]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)
