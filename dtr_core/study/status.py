"""Which values of a status column mean that a time was censored."""

import re
from collections.abc import Sequence

# In a column with such a name, 1 or "yes" means censored in some files and the event in others.
_EITHER_WAY = re.compile(
    r"cens|alive|living|surviv|free|ongoing|lost|ltfu|withdr|drop|(^|_)no[nt]?_|^no(event|rel)"
    r"|function|retain|intact|patent|remain|still|^continu|abstinent|^(in|on)_"
)
_CENSORED = re.compile(r"censor|alive|living|ongoing|lost|withdr|free|still|without|^no[nt]?[ _-]")
# These are events, whatever else their label says, as in "Death without progression".
_SURELY_EVENT = re.compile(r"^(dead|died|death|deceased)|(not |un|non-?)censored")
_EVENT = re.compile(r"dead|died|death|deceased|event|relapse|recur|progress|fail|recover")
_BOTH = re.compile(r"(alive|living)(?!.*(no |not |free|without)).*(relapse|recur|progress)")
_DEATH = re.compile(r"(^|[^a-z])(dead|died|death|deceased)($|[^a-z])")
_NO, _YES = {"0", "no", "n", "false"}, {"1", "yes", "y", "true"}


def censored_values(name: str, labels: Sequence[str]) -> list[str] | None:
    """None where the coding is in doubt.

    >>> censored_values("status", ["1", "2"]), censored_values("CNSR", ["0", "1"]), censored_values("cens", ["0", "1"])
    (None, ['1'], None)
    """
    keys = {label: label.casefold().strip() for label in labels}
    values = set(keys.values())
    has_both = any(map(_CENSORED.search, values)) and any(map(_EVENT.search, values))
    if has_both or "censored" in values or all(_CENSORED.search(key) or _EVENT.search(key) for key in values):
        censored = [label for label, key in keys.items() if _CENSORED.search(key) and not _SURELY_EVENT.search(key)]
        # "Alive, relapsed" is an event for one outcome, and censored for another.
        is_mixed = any(_BOTH.search(key) for key in values)
        return None if is_mixed or (not censored and len(values) > 1) else censored
    if "cnsr" in name.casefold() and all(map(str.isdigit, values)):
        return [label for label, key in keys.items() if key != "0"]
    if _EITHER_WAY.search(re.sub(r"\W", "_", name.casefold())):
        return None
    if values <= _NO | _YES or ("0" in values and all(map(str.isdigit, values))):
        return [label for label, key in keys.items() if key in _NO]
    return None


def is_death(name: str) -> bool:
    return bool(_DEATH.search(name.casefold()))
