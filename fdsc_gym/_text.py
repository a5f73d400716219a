"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """A user's text on one line, with a space for each control character."""
    return "".join(character if character.isprintable() else " " for character in text)
