"""The words in times and in their headings, in many languages. Babel has the months' names."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

_ENGLISH = "january february march april may june july august september october november december"
MONTHS = {
    spelling: number
    for number, name in enumerate(_ENGLISH.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
# The first language that knows most of a column's words is taken to be the column's.
_LANGUAGES = """en es pt fr de de_AT it nl sv da nb fi is pl cs sk sl hr sr sr_Latn hu ro bg el ru
    uk tr ca gl eu et lv lt cy ga sq id ms fil sw af"""
_WORD = re.compile(r"[^\W\d_]{3,}")
_OF = re.compile(r"\b(de|del|of)\b|\bd['’]|\s[гр]\.?$")  # as in 3 de marzo de 2020

# The year before each era's first: Japan's since 1926, and Taiwan's.
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911, "民国": 1911}
_ERAS |= {"r": _ERAS["令和"], "h": _ERAS["平成"], "s": _ERAS["昭和"]}
ERA_YEAR = rf"(?:{'|'.join(_ERAS)})\.? ?(?:\d{{1,3}}|元)"

# In order, since "year_week" holds weeks.
_UNIT_WORDS = {
    "epiweek": r"\bepi(?!s)|mmwr",
    "week": r"week|wk|woche|semaine|semana|settimana|vecka|viikko|\b(uge|uke|kw)\b|週|周",
    "quarter": r"quarter|qtr|quartal|trimest|k[vw]art|\bq\b|四半期|季|분기",
    "month": r"month|monat|maand|\b(mois|mes|mese|manad|maaned|mon|mm)\b|月(?!日)|월",
    "day": r"date|datum|fecha|\b(day|data|tag|jour|dia|giorno|dag|dd|dt)\b|日|일",
    "year": r"year|jahr|jaar|annee|vuosi|\b(yr|fy|yyyy|an|ano|anio|anno|any|ar|aar|rok)\b|年|년",
}
FISCAL = re.compile(r"(?i)fiscal|financial|season|(?<![a-z])fy|年度")
NAMED_BY_START = re.compile(r"(?i)season|年度")  # unlike FY2020, which ends in 2020


def folded(text: str) -> str:
    """In lower case, without accents, and with ordinary forms of wide characters."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in parts if not unicodedata.combining(c)))


def unit_named(heading: str) -> str | None:
    """What a column's name says that it counts, such as "week" for `ISO_WEEK` or `Semana`."""
    words = re.sub(r"[\W_\d]+", " ", folded(heading))
    return next((unit for unit, names in _UNIT_WORDS.items() if re.search(names, words)), None)


def year_of_era(text: str) -> int:
    """From text that matches `ERA_YEAR`, in lower case. 元 is an era's first year."""
    era = next(name for name in _ERAS if text.startswith(name))
    return _ERAS[era] + int(text.removeprefix(era).strip(". ").replace("元", "1"))


def with_english_months(labels: Sequence[str]) -> list[str]:
    """The labels, folded, with the months' names of the one language that suits them best."""
    labels = [_OF.sub(" ", folded(label)) for label in labels]
    words = {word for label in labels for word in _WORD.findall(label)}
    best: dict[str, int] = {}
    for language in _LANGUAGES.split():
        if words <= best.keys():
            break
        months = _months_in(language)
        if len(words & months.keys()) > len(words & best.keys()):
            best = months
    english = {word: _ENGLISH.split()[number - 1] for word, number in best.items()}
    return [_WORD.sub(lambda word: english.get(word[0], word[0]), label) for label in labels]


@cache
def _months_in(language: str) -> dict[str, int]:
    """Each name, and each start of a name that could be no other month's."""
    from babel.dates import get_month_names

    meanings: dict[str, set[int]] = {"mrz": {3}} if language == "de" else {}  # as Excel has it
    for width in "wide", "abbreviated":
        for context in "format", "stand-alone":
            for number, name in get_month_names(width, context, language).items():
                word = max(_WORD.findall(folded(name)), key=len, default="")
                for length in range(3, len(word) + 1):
                    meanings.setdefault(word[:length], set()).add(number)
    return {word: min(numbers) for word, numbers in meanings.items() if len(numbers) == 1}
