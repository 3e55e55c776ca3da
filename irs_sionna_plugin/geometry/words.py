"""The words in a name, however it is spelled."""

import re
import unicodedata


def unaccented(name: str) -> str:
    decomposed = unicodedata.normalize("NFKD", name)
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter))


def folded(text: str) -> str:
    """A text in lower case and without accents, as `words` spells it."""
    return unaccented(text).casefold()


def words(name: str) -> list[str]:
    """The lower-case words of a name, without accents or numbers: `OakDoor.001` has two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(name))
    return re.findall(r"[^\W\d_]+", spaced.casefold())
