"""One member of a plane frame: an Euler-Bernoulli beam with axial strain, whose properties are formulas.

The local x axis runs from the first end to the second, and the local y axis is a quarter turn anticlockwise from it.
A list of six forces or displacements has x, y and the rotation of the first end, and then those of the second.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from calibrate.formulas.tree import ZERO, Node
from calibrate.formulas.tree import number as n


@dataclass
class Member:
    """A member with the distributed loads that have been added to it so far."""

    #: The numbers of its two nodes.
    ends: tuple[int, int]
    length: Node
    #: The cosine and the sine of the angle from the global x axis to the local one.
    cos: Node
    sin: Node
    #: EA/L and EI/L.
    axial: Node
    bending: Node
    #: The load per length at each end, in local x and in local y. It is linear between the ends.
    along: tuple[Node, Node] = (ZERO, ZERO)
    across: tuple[Node, Node] = (ZERO, ZERO)

    @property
    def freedoms(self) -> list[int]:
        """The numbers of its six degrees of freedom in the frame."""
        return [3 * end + freedom for end in self.ends for freedom in range(3)]

    def coefficients(self) -> list[Node]:
        """Return the entries xx, xy, yy, xr, yr and rr of its stiffness matrix in global axes, at the first end.

        The whole matrix follows from these by `stiffness.PATTERNS`.
        """
        cos = self.cos
        sin = self.sin
        coupling = n(6) * self.bending / self.length  # 6EI/L²
        transverse = n(2) * coupling / self.length  # 12EI/L³
        return [
            self.axial * cos * cos + transverse * sin * sin,
            (self.axial - transverse) * cos * sin,
            self.axial * sin * sin + transverse * cos * cos,
            -(coupling * sin),
            coupling * cos,
            n(4) * self.bending,
        ]

    def equivalent_loads(self) -> list[Node]:
        """Return the six nodal loads, in local axes, that stand for the distributed loads.

        They are the fixed-end forces with their signs changed.
        """
        p1, p2 = self.along
        q1, q2 = self.across
        length = self.length
        return [
            length * (n(2) * p1 + p2) / n(6),
            length * (n(7) * q1 + n(3) * q2) / n(20),
            length * length * (n(3) * q1 + n(2) * q2) / n(60),
            length * (p1 + n(2) * p2) / n(6),
            length * (n(3) * q1 + n(7) * q2) / n(20),
            -(length * length * (n(2) * q1 + n(3) * q2) / n(60)),
        ]

    def to_global(self, local: Sequence[Node]) -> list[Node]:
        """Turn six end forces from the local axes to the global ones."""
        forces = []
        for along, across, moment in (local[:3], local[3:]):
            forces += [self.cos * along - self.sin * across, self.sin * along + self.cos * across, moment]
        return forces

    def end_forces(self, displacements: Sequence[Node]) -> list[Node]:
        """Return the six forces on its ends in local axes, from their displacements in global axes.

        The moments are those of the slope-deflection equations, M₁ = EI/L (4θ₁ + 2θ₂ − 6ψ), where ψ is the rotation
        of the chord.
        """
        x1, y1, rotation1, x2, y2, rotation2 = displacements
        dx = x2 - x1
        dy = y2 - y1
        chord_rotation = (self.cos * dy - self.sin * dx) / self.length
        tension = self.axial * (self.cos * dx + self.sin * dy)
        moment1 = self.bending * (n(4) * rotation1 + n(2) * rotation2 - n(6) * chord_rotation)
        moment2 = self.bending * (n(4) * rotation2 + n(2) * rotation1 - n(6) * chord_rotation)
        shear = (moment1 + moment2) / self.length
        elastic = (-tension, shear, moment1, tension, -shear, moment2)
        return [force - load for force, load in zip(elastic, self.equivalent_loads(), strict=True)]

    def section_force(self, kind: str, share: Node, displacements: Sequence[Node]) -> Node:
        """Return the "axial" force, the "shear" or the "moment" at a `share` of the length from the first end.

        It follows from the equilibrium of the part before the section. Compression is positive.
        """
        p1, p2 = self.along
        q1, q2 = self.across
        distance = share * self.length
        axial, shear, moment = self.end_forces(displacements)[:3]
        if kind == "axial":
            return axial + distance * (p1 + (p2 - p1) * share / n(2))
        if kind == "shear":
            return shear + distance * (q1 + (q2 - q1) * share / n(2))
        return distance * (shear + distance * (q1 / n(2) + (q2 - q1) * share / n(6))) - moment
