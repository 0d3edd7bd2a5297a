"""What a table's cell appears to hold."""

import re

from ..language.numbers import is_number, tidy

Row = tuple[int, list[str]]  # the line that it starts on, and its cells
UNCALCULATED = "#UNCALCULATED!"  # stands for a spreadsheet's formula that has no value

_SHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#{2,}$)")
_MISSING = re.compile(
    r"(?i)[-+]?(n[./]?a\.?|nan|null|none|nil|inf(inity)?|missing(\[.*\])?|indeterminate|unknown|tb[cd]|true|false)"
)
_MEASURE = (
    r"(d|days?|h|hrs?|hours?|wks?|weeks?|months?|y|yrs?|years?|time|%|percent|persons?|people|capita|individuals?"
    r"|cases|tage?n?|jahre?n?|jours?|ans?|d[i\u00ed]as?|a\u00f1os?)"
)
_UNIT = re.compile(
    rf"(?i)[(\[].*[)\]]|(1 ?/ ?|/|per |in )?{_MEASURE}(\^?-1|\u207b\u00b9)?(( ?/ ?| per ){_MEASURE})*"
    r"|units?:?|(dimension|unit)less|ratio|rate|fraction|proportion|probability|count|number|text"
)
_QUANTITY = re.compile(rf"(?i)[^\w]*\d[^a-z]*(([a-z]{{1,2}}|{_MEASURE})(?![a-z])[^a-z]*)*")


def looks_numeric(cell: str) -> bool:
    text = tidy(cell)
    return is_number(text, ".") or is_number(text, ",")


def is_sheet_error(cell: str) -> bool:
    return _SHEET_ERROR.match(cell) is not None


def is_number_or_error(cell: str) -> bool:
    """A spreadsheet's error stands where a number was meant."""
    return looks_numeric(cell) or is_sheet_error(cell)


def is_commented(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_sheet_error(cells[0])


def is_total(cell: str) -> bool:
    return re.fullmatch(r"(?i)(grand )?(total|sum)s?:?", cell) is not None


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None and not looks_numeric(cell.strip("()[]"))


def may_be_value(cell: str) -> bool:
    """A number, or what people put in place of one: 1/3, <0.01, 2 days, NA, ?."""
    text = tidy(cell)[:100]
    if not text or is_unit(text):
        return False
    has_no_word = not any(map(str.isalpha, text))
    return has_no_word or any((_MISSING.fullmatch(text), is_sheet_error(text), _QUANTITY.fullmatch(text)))


def used_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def bare_name(cell: str) -> str:
    """Without its case, or a unit in brackets."""
    return re.split(r"[(\[]", cell.casefold())[0].strip()
