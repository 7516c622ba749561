"""One run for the example `nonlinear_columns`: the strength of a steel column, by OpenSeesPy.

    calibrate run nonlinear_columns.toml --program strength "python opensees_column.py"

It reads the arguments as JSON from its standard input, and prints the result as JSON. The column is pinned at both
ends and bends about the weak axis of an I-section. It has an initial bow of a half sine wave, and residual stresses
that are linear across the flanges. Units are N and mm. OpenSeesPy is installed apart, under its own licence.
"""

import json
import math
import sys

import openseespy.opensees as ops

#: An HEB 200 without its root radii.
DEPTH, WIDTH, FLANGE, WEB = 200.0, 200.0, 15.0, 9.0
AREA = 2 * WIDTH * FLANGE + (DEPTH - 2 * FLANGE) * WEB
RADIUS = math.sqrt((2 * FLANGE * WIDTH**3 + (DEPTH - 2 * FLANGE) * WEB**3) / 12 / AREA)
ELEMENTS, STRIPS, MOST_STEPS = 8, 40, 4000
HARDENING = 1e-3


def define_section(fy, modulus, residual):
    """Strips across both flanges, compressed at the tips and stretched in the middle; and the web."""
    positions = [(strip + 0.5) / STRIPS - 0.5 for strip in range(STRIPS)]
    for tag, position in enumerate(positions, 1):
        ops.uniaxialMaterial("Steel01", 100 + tag, fy, modulus, HARDENING)
        ops.uniaxialMaterial("InitStrainMaterial", tag, 100 + tag, residual * (1 - 4 * abs(position)) / modulus)
    ops.uniaxialMaterial("Steel01", 100, fy, modulus, HARDENING)
    ops.section("Fiber", 1)
    for tag, position in enumerate(positions, 1):
        ops.fiber(position * WIDTH, 0.0, 2 * FLANGE * WIDTH / STRIPS, tag)
    for side in (-1, 1):
        ops.fiber(side * WEB / math.sqrt(12), 0.0, (DEPTH - 2 * FLANGE) * WEB / 2, 100)


def define_column(length, bow):
    """`bow` is in thousandths of the length."""
    for node in range(ELEMENTS + 1):
        ops.node(node, bow * length / 1000 * math.sin(math.pi * node / ELEMENTS), length * node / ELEMENTS)
    ops.fix(0, 1, 1, 0)
    ops.fix(ELEMENTS, 1, 0, 0)
    ops.geomTransf("Corotational", 1)
    ops.beamIntegration("Legendre", 1, 1, 3)
    for element in range(ELEMENTS):
        ops.element("dispBeamColumn", element + 1, element, element + 1, 1, 1)


def has_converged(node, step):
    """One step sideways. Where Newton's method cycles between yielding fibres, others are tried on shorter steps."""
    for algorithm, share in (("Newton", 1.0), ("KrylovNewton", 0.3), ("NewtonLineSearch", 0.1)):
        ops.algorithm(algorithm)
        ops.integrator("DisplacementControl", node, 1, share * step)
        if ops.analyze(1) == 0:
            return True
    return False


def strength(fy, E, bow, residual, slenderness):
    """The greatest load over the area. The middle is pushed sideways, in steps that grow with its deflection."""
    length, middle = slenderness * RADIUS, ELEMENTS // 2
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    define_section(fy, E, residual)
    define_column(length, bow)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(ELEMENTS, 0.0, -AREA, 0.0)
    ops.system("BandGeneral")
    ops.numberer("RCM")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    greatest = 0.0
    for _ in range(MOST_STEPS):
        step = 0.01 * (0.1 * bow * length / 1000 + abs(ops.nodeDisp(middle, 1)))
        if not has_converged(middle, step):
            sys.exit("The analysis did not converge before the load had passed its peak.")
        greatest = max(greatest, ops.getLoadFactor(1))
        if ops.getLoadFactor(1) < 0.995 * greatest:
            return greatest
    sys.exit("The load has no peak.")


if __name__ == "__main__":
    print(json.dumps({"stress": round(strength(**json.load(sys.stdin)), 2)}))
