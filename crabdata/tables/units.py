"""The one vocabulary of units, for every table, setting and GMACS file, in any letter case."""

import re
import unicodedata

TONNES_PER_POUND = 0.000_453_592_37
# ADF&G converts fish tickets by this rounded factor, and its catch tables are matched digit for digit.
TONNES_PER_TICKET_POUND = 0.000_453_592
KM2_PER_NMI2 = 1.852**2
KNOWN_UNITS = 't, kg, g, lb or crab, alone or after "thousand" or "million"'
UNLABELLED = "(unit not stated)"
"""Stands for a unit that an older GMACS file had no place for."""


def _spelt(spellings: dict[str, str]) -> dict[str, str]:
    """Each spelling, singular or plural, with the usual one."""
    return {
        spelling: unit
        for unit, others in spellings.items()
        for word in (unit, *others.split())
        for spelling in (word, word.removesuffix("s") if len(word) > 3 else word)
    }


# Spellings are in lower case, without spaces or punctuation. "Tons" is not among them: see why_unknown.
_AMOUNTS = _spelt(
    {
        "t": "mt tonnes metrictons metrictonnes mtons",
        "kt": "kmt kilotonnes",
        "kg": "kgs kilos kilograms kilogrammes",
        "g": "gm grams grammes",
        "lb": "lbs pounds",
        "shorttons": "ustons",
        "crab": "crabs count numbers no nos num n individuals animals ones numbercrabs numberscrabs nocrabs",
    }
)
_SIZES = {
    "t": ("biomass", 1.0),
    "kt": ("biomass", 1e3),
    "kg": ("biomass", 1e-3),
    "g": ("biomass", 1e-6),
    "lb": ("biomass", TONNES_PER_POUND),
    "shorttons": ("biomass", 2000 * TONNES_PER_POUND),
    "crab": ("numbers", 1.0),
}
_MULTIPLES = {
    **dict.fromkeys(("thousand", "thousands", "thous", "000", "000s", "1000", "1000s", "1e3"), 1e3),
    **dict.fromkeys(("million", "millions", "mill", "mil", "1000000", "1000000s", "1e6"), 1e6),
    **dict.fromkeys(("billion", "billions", "1e9"), 1e9),
}
# Before any other unit these letters could be "metric" or "milli".
_SHORT_FORMS = {"klb": "1000lb", "klbs": "1000lb", "mlb": "1e6lb", "mlbs": "1e6lb"}
_OTHER_UNITS = _spelt(
    {
        "mm": "millimeters millimetres mmcl mmcw",
        "cm": "centimeters centimetres",
        "inches": "in",
        "m": "meters metres",
        "km": "kilometers kilometres",
        "feet": "ft",
        "fathoms": "fm fms fa fath ftm",
        "nmi": "nm nauticalmiles",
        "nmi2": "nm2 sqnmi sqnm squarenauticalmiles",
        "km2": "sqkm squarekilometers squarekilometres",
        "ha": "hectares",
        "minutes": "min mins",
        "hours": "h hr hrs",
        "days": "d",
        "degrees": "deg dd decimaldegrees degn degreesn degreesnorth dege degreese degreeseast",
        "potlifts": "pots lifts potpulls",
        "percent": "pct",
        "tons": "",
    }
)
_SYMBOLS = str.maketrans({"%": "percent", "#": "count", "\N{DEGREE SIGN}": "degrees"})
_PER = r"/|(?<![a-z])per(?![a-z])"


def crab_year(year: int) -> str:
    return f"{year}/{(year + 1) % 100:02}"


def size_of(unit: str) -> tuple[str, float] | None:
    """Whether the unit is of "biomass" or "numbers", and how many tonnes or crab it holds."""
    amount = None if re.search(_PER, unit.lower()) else _amount(unit)
    if amount is None:
        return None
    measure, size = _SIZES[amount[1]]
    return measure, size * amount[0]


def why_unknown(unit: str) -> str:
    """For a unit that has no size: the cause and the remedy, as the end of a refusal."""
    if re.search(r"(?<![a-z])(k|kilo)?tons?(?![a-z])", unit.lower()) and not re.search(_PER, unit.lower()):
        return f'the unit "{unit}" may be metric or short tons. Write "t" or "short tons" in place of tons.'
    return f'the unit "{unit}" is unknown. Use {KNOWN_UNITS}.'


def usual_spelling(unit: str) -> str:
    """One spelling for each unit: "kg per sq. nm" is kg/nmi2, and "'000 tonnes" is 1000 t."""
    return "/".join(map(_usual_part, re.split(_PER, unit.lower())))


def same_unit(first: str, second: str) -> bool:
    return usual_spelling(first) == usual_spelling(second)


def is_unit(words: str) -> bool:
    """Whether the words are a unit of anything, as opposed to a remark."""
    return all(_amount(part) or _plain(part) in _OTHER_UNITS for part in re.split(_PER, words.lower()))


def _usual_part(part: str) -> str:
    if amount := _amount(part):
        multiple, base = (amount[0] * 1e3, "t") if amount[1] == "kt" else amount
        return base if multiple == 1 else f"{multiple:.0f} {base}"
    return _OTHER_UNITS.get(_plain(part), _plain(part))


def _amount(unit: str) -> tuple[float, str] | None:
    """The multiple and the usual spelling of its base. The multiple may come first or last, or stand alone."""
    text = _plain(unit)
    text = _SHORT_FORMS.get(text, text)
    if text in _AMOUNTS:
        return 1.0, _AMOUNTS[text]
    for word, multiple in _MULTIPLES.items():
        if text == word:
            return multiple, "crab"
        for rest in (text.removeprefix(word), text.removesuffix(word)):
            if rest in _AMOUNTS:
                return multiple, _AMOUNTS[rest]
    return None


def _plain(unit: str) -> str:
    text = re.sub(
        r"10(?:\^|\*\*)([369])|10([³⁶⁹])|1e\+?0?([369])", lambda m: f"1e{m[m.lastindex or 0]}", unit.lower()
    )
    text = unicodedata.normalize("NFKC", text).translate(_SYMBOLS).replace("_", " ")
    text = re.sub(r"\b(of|in)\b(?=.*\w)|(?<![a-z])x(?= *\d)", " ", text)
    # A decimal point must not vanish as punctuation: 1.000 t may be one tonne or a thousand.
    return re.sub(r"\W", "", re.sub(r"\.(?=\d)", "point", text))
