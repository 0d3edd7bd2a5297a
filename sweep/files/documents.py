"""TOML documents: parsed, checked against a schema, and with errors that say where."""

import contextlib
import re
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import ValidationError

from .. import limits
from ..errors import SweepError, shown, suggestion
from ..language.schema import Document, ModelFile
from ..language.spellings import PRIMES

D = TypeVar("D", bound=Document)

_STRING_OR_COMMENT = re.compile(r'"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*')
_RETYPED = str.maketrans("\u2212\u2013\u00a0\u202f\u3000", "--   ")
_BARE_KEY = re.compile(r"(?m)(^[ \t]*|[{,][ \t]*)(\w*[^\x00-\x7f]\w*)(?=[ \t]*=)")
_PRINTED_KEY = re.compile(rf"(?m)^([ \t]*)(\w+ ?[/\[{PRIMES}][^=\"#\n]{{0,200}}?)(?=[ \t]*=)")
_BARE_FRACTION = re.compile(r"(?m)^([^=#\n]+=[ \t]*)([0-9.]+ ?/ ?[0-9.(][0-9.()*/ ]*?)(?=[ \t]*(#.*)?$)")


def _mend_code(code: str) -> str:
    # TOML wants quotes round a Greek key, and few people know it.
    code = _BARE_KEY.sub(r'\1"\2"', code.translate(_RETYPED))
    return re.sub("[\u201c\u201d]", '"', code)


def _mend(text: str) -> str:
    """Undo what word processors do, outside strings and comments."""
    pieces, end = [], 0
    for match in _STRING_OR_COMMENT.finditer(text):
        pieces += [_mend_code(text[end : match.start()]), match[0]]
        end = match.end()
    return "".join(pieces) + _mend_code(text[end:])


def _load(text: str) -> dict[str, Any]:
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text if text.isascii() else _mend(text))
    # TOML wants quotes round dS/dt, S', S[i] and 1/7. A file that is valid without them is never touched.
    text = _BARE_FRACTION.sub(r'\1"\2"', _PRINTED_KEY.sub(r'\1"\2"', text))
    return tomllib.loads(text if text.isascii() else _mend(text))


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    try:
        return _load(text)
    except RecursionError:
        raise SweepError(f"{origin}: brackets are nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = ""
        if re.search(r"=\s*-?\d+,\d", line):
            hint = " Write decimals with a point."
        elif re.match(r"\w+\(.*\)\s*=", line):
            hint = " Put the function's name and arguments in quotes."
        elif "\\" in line:
            hint = " Write a path with / or in single quotes."
        elif re.match(r"[^=]+=[^\"']+$", line):
            hint = " Text and expressions go in quotes."
        found = f" The line is {shown(line, 100)}." if line else ""
        raise SweepError(f"{origin} is not valid TOML: {str(error)[:200]}.{found}{hint}") from None


def _is_table(schema: type[Document], key: int | str) -> bool:
    return key in schema.model_fields and get_origin(schema.model_fields[str(key)].annotation) is dict


def _locate(schema: type[Document], data: Mapping[str, Any], path: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """What to call a place in a document, and the keys that its table may have."""
    top, rest = str(path[0]), list(path[1:])
    annotation = schema.model_fields[top].annotation if top in schema.model_fields else None
    inner: Any = next((a for a in (annotation, *get_args(annotation)) if hasattr(a, "model_fields")), None)
    table = f"[{top}]"
    if inner and rest and isinstance(rest[0], int):  # one of a list of tables
        number = int(rest.pop(0)) + 1
        if isinstance(data[top], list):
            table = f"[{table}]" + f" number {number}," * (len(data[top]) > 1)
    if not rest:
        return table.rstrip(",") if len(path) > 1 else top, list(schema.model_fields)
    # Deeper parts of a path are pydantic's names for types, except in a table's own table.
    key = ".".join(map(str, rest[:2] if inner and _is_table(inner, rest[0]) else rest[:1]))
    return f"{table} {key}", list((inner or schema).model_fields)


def validate(schema: type[D], data: Mapping[str, Any], origin: str) -> D:
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors()
    # A misspelt key also shows as a missing one, and the spelling is the better thing to report.
    error = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    where, keys = _locate(schema, data, error["loc"])
    if error["type"] == "extra_forbidden":
        hint = suggestion(error["loc"][-1], keys, "keys")
        raise SweepError(f"{origin}: unknown key {shown(where)}. {hint}")
    if error["type"] == "missing":
        raise SweepError(f"{origin}: {where} is missing.")
    expected = error["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    if error["type"] == "model_type":
        expected = "expected a table"
    raise SweepError(f"{origin}: {where} is {shown(error['input'])}; {expected}.")


def parse_model(text: str, origin: str) -> ModelFile:
    if len(text) > limits.MODEL_FILE_BYTES:
        raise SweepError(f"{origin} is larger than the limit of {limits.MODEL_FILE_BYTES:,} bytes.")
    return validate(ModelFile, parse_toml(text, origin), origin)
