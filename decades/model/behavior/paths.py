"""Finds the random parts of programs' paths, by what the fleet shows.

A word that hardly any other start has is masked, a `?` for each character. If many names then look alike, and nearly
everything that looks so is a one-off, that is a template. A folder of real tools does not become one, since the fleet
runs some of them all the time.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping

import pandas as pd

MIN_NAMES = 6
"""A template needs this many matching paths. Fewer may look alike by chance."""
RARE_SIGHTINGS = 2
"""A word with at most this many sightings may be random."""
ONE_OFFS = 0.7
"""A template has at least this many distinct names for each sighting."""
NEARLY_ALL = 0.9
"""A letter that this share of the names have in one place, as in msi????.tmp, is not random."""
MANY_HOSTS = 12
"""On a small fleet, real tools are one-offs too. So words without digits are random only if so many hosts have them."""
_WORD = re.compile(r"[^\W_]+")


def templates(sightings: Mapping[str, int], hosts: Mapping[str, str]) -> set[str]:
    """Find templates. `sightings` counts each name's hosts or days, and `hosts` gives one of its hosts today.

    The names that one host brings today count as one, or an intruder's many tools would pass for a single one.
    """
    paths = {name: count for name, count in sightings.items() if "\\" in name or "/" in name}
    words: Counter[str] = Counter()
    for name, count in paths.items():
        words.update(dict.fromkeys(_WORD.findall(name), count))

    def mask(word: re.Match[str]) -> str:
        return "?" * len(word[0]) if words[word[0]] <= RARE_SIGHTINGS else word[0]

    masked: dict[str, list[str]] = defaultdict(list)
    for name in (name for name, count in paths.items() if count <= RARE_SIGHTINGS):
        masked[_WORD.sub(mask, name)].append(name)
    counts, result = pd.Series(paths, dtype="int64"), set()
    for rough in (one for one, names in masked.items() if len(names) >= MIN_NAMES and _WORD.search(one)):
        template = _with_common_letters(rough, masked[rough])
        alike = counts[counts.index.str.fullmatch(_pattern(template))]
        names = alike.index.tolist()
        on_hosts = len({hosts[name] for name in names if name in hosts})
        is_proven = on_hosts + sum(name not in hosts for name in names) >= MIN_NAMES
        is_random = on_hosts >= MANY_HOSTS or _have_digits(template, names)
        if len(alike) >= ONE_OFFS * alike.sum() and is_proven and is_random:
            result.add(template)
    return result


def matching(names: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Return the template of each name that fits one. Of several, the one that masks least wins."""
    left = pd.Index(list(names), dtype="str")
    result: dict[str, str] = {}
    for template in sorted(known, key=lambda one: (one.count("?"), one)):
        fits = left.str.fullmatch(_pattern(template))
        result |= dict.fromkeys(left[fits].tolist(), template)
        left = left[~fits]
    return result


def _have_digits(template: str, names: list[str]) -> bool:
    places = [place for place, character in enumerate(template) if character == "?"]
    return sum(any(name[place].isdigit() for place in places) for name in names) > len(names) / 2


def _with_common_letters(template: str, names: list[str]) -> str:
    letters = (Counter(column).most_common(1)[0] for column in zip(*names, strict=True))
    return "".join(
        letter if letter.isalpha() and count >= NEARLY_ALL * len(names) else own
        for own, (letter, count) in zip(template, letters, strict=True)
    )


def _pattern(template: str) -> str:
    return r"[^\\/.]".join(map(re.escape, template.split("?")))
