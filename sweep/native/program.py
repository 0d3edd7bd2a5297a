"""What is handed over to be compiled."""

from dataclasses import dataclass

from ..language.nodes import Node


@dataclass(frozen=True)
class Program:
    """One function to compile. Its outputs hold only the nodes named here and its module's constants.

    Scalars are the same in every frame. With any, each output is added up over the frames.
    """

    inputs: tuple[Node, ...]
    outputs: tuple[Node, ...]
    scalars: tuple[Node, ...] = ()
