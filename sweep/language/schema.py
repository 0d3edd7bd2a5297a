"""The keys and tables of a model file."""

from typing import Annotated

from pydantic import Field

from ..files.documents import Document, Number

Expression = Annotated[str | Number, Field(union_mode="left_to_right")]


class AgeTable(Document):
    state: str
    removal: Expression
    boundary: Expression


class ModelFile(Document):
    name: str | None = None
    description: str = ""
    time_unit: str = ""
    infected: str
    signed: list[str] = Field(default_factory=list)
    R0: Expression | None = None
    R0_sets: str | None = None
    parameters: dict[str, Number] = Field(default_factory=dict)
    ranges: dict[str, str] = Field(default_factory=dict)
    functions: dict[str, Expression | dict[str, str]] = Field(default_factory=dict)
    definitions: dict[str, Expression] = Field(default_factory=dict)
    equations: dict[str, Expression]
    age: AgeTable | None = None
    history: dict[str, Expression] = Field(default_factory=dict)
    initial: dict[str, Expression] = Field(default_factory=dict)
