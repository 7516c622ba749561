"""The `[frame]` section of a problem file."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from calibrate.errors import unknown
from calibrate.problem.values import Formula, Section, Text

FREEDOMS = ("ux", "uy", "rz")
_SUPPORTS = {"fixed": FREEDOMS, "pinned": ("ux", "uy"), "roller": ("uy",), **{name: (name,) for name in FREEDOMS}}


def _held_freedoms(value: object) -> tuple[str, ...]:
    """Return the freedoms that a support holds, from a word such as "pinned" or a list of words."""
    words = [str(word) for word in value] if isinstance(value, list) else [str(value)]
    for word in words:
        if word not in _SUPPORTS:
            raise ValueError(unknown("support", word, _SUPPORTS))
    return tuple(name for name in FREEDOMS if any(name in _SUPPORTS[word] for word in words))


#: A load per length at a member's first and second node. A single value holds for both.
Ends = Annotated[tuple[Formula, Formula], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else (v, v))]


class Member(Section):
    """A member between two nodes, with its modulus E, its area A and its second moment I."""

    nodes: tuple[Text, Text]
    E: Formula
    A: Formula
    I: Formula


class Load(Section):
    """Forces and a moment at a node, or a load per length on a member."""

    node: Text | None = None
    fx: Formula | None = None
    fy: Formula | None = None
    mz: Formula | None = None
    member: Text | None = None
    qx: Ends | None = None
    qy: Ends | None = None
    qn: Ends | None = None
    factor: Formula = 1.0
    case: Text | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        at_node = self.given("node", "fx", "fy", "mz")
        on_member = self.given("member", "qx", "qy", "qn")
        keys = at_node or on_member
        if (at_node and on_member) or len(keys) < 2 or keys[0] not in ("node", "member"):
            raise ValueError("a load has a node with fx, fy or mz, or else a member with qx, qy or qn")
        return self


class Frame(Section):
    """A plane frame. Each node has its x and y."""

    nodes: dict[str, tuple[Formula, Formula]]
    supports: dict[str, Annotated[tuple[str, ...], PlainValidator(_held_freedoms)]] = {}
    members: Annotated[dict[str, Member], Field(min_length=1)]
    loads: list[Load] = []
