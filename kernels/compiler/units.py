"""Which sources go into which machine code, found without importing the kernels.

A *unit* is a module with entry points. Its code depends on every module that it imports, at any depth,
except that of another module's entry points it knows only the signatures.
"""

import hashlib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|[\w, ]+)", re.MULTILINE)
_NAME = re.compile(r"(\w+)(?: as \w+)?")
_ENTRY = re.compile(r"^@entry\ndef (\w+)[^\"#]*?->.*", re.MULTILINE)
_BUILDER = "compiler.build"


@dataclass(frozen=True)
class Unit:
    name: str
    entries: tuple[str, ...]
    calls: tuple[str, ...]  # other units
    digest: str
    size: int  # of its sources, as a guide to the time that it takes to build


@dataclass(frozen=True)
class _Source:
    text: str
    signatures: dict[str, str]  # of its entry points
    imports: list[tuple[str, list[str]]]  # each module, and the names taken from it


@cache
def _source(root: Path, module: str) -> _Source:
    text, imports = root.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8"), []
    for dots, path, listed in _IMPORT.findall(text):
        home, names = [*module.split(".")[: -len(dots)], *filter(None, path.split("."))], _NAME.findall(listed)
        if root.joinpath(*home).is_dir():
            imports += [(".".join([*home, name]), ["*"]) for name in names]
        else:
            imports.append((".".join(home), names))
    return _Source(text, {match[1]: match[0] for match in _ENTRY.finditer(text)}, imports)


@cache
def unit(name: str, root: Path = ROOT) -> Unit:
    modules, signatures, calls = [name, _BUILDER], [], []
    for module in modules:
        for home, names in _source(root, module).imports:
            known = _source(root, home).signatures
            signatures += [known[name] for name in names if name in known]
            # Any function of a module with entry points may call those.
            calls += [home] if known else []
            if home not in modules and not known.keys() >= set(names):
                modules.append(home)
    texts = [_source(root, module).text for module in modules]
    digest = hashlib.sha256("\0".join([*texts, *signatures]).encode()).hexdigest()
    size = sum(len(text) for module, text in zip(modules, texts, strict=True) if not module.startswith(("comp", "lay")))
    return Unit(name, tuple(_source(root, name).signatures), tuple(dict.fromkeys(calls)), digest, size)
