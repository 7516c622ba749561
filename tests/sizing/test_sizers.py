"""Sizers by themselves: a chain of two, sections of one size, and a margin that peaks against a side of 0."""

import numpy as np
import pytest

from calibrate.formulas.parser import parse
from calibrate.sizing.catalogue import CatalogueSizer
from calibrate.sizing.chain import ChainedSizer
from calibrate.sizing.continuous import ContinuousSizer
from calibrate.sizing.roots import CheckRoots
from calibrate.sizing.sizer import Check
from calibrate.sizing.sizes import Catalogue

MOMENT = np.array([1.0, 2.0, 5.0])
COLUMNS = {"M": MOMENT}.__getitem__


def continuous(larger, smaller, parameter, inputs):
    return ContinuousSizer.of(CheckRoots([Check(parse(larger), parse(smaller))], parameter, inputs, COLUMNS, 0.0, 3))


def test_a_chain_sizes_in_turn_and_has_the_chain_rule():
    """A = γ M, and B = √(ω A) / γ = √(ω M / γ)."""
    member, joint = continuous("A", "g*M", "A", ["g"]), continuous("(g*B)^2", "w*A", "B", ["A", "w", "g"])
    chain, (gamma, omega) = ChainedSizer([member, joint], ["A"]), (1.5, 1.2)
    assert chain.inputs == ["g", "w"]
    sizes = chain.sizes([gamma, omega])
    assert sizes.symbols["A"] == pytest.approx(gamma * MOMENT)
    assert sizes.symbols["B"] == pytest.approx(np.sqrt(omega * MOMENT / gamma))
    assert np.array(chain.margins(sizes, [gamma, omega])) == pytest.approx(0, abs=1e-9)

    rates = chain.take(np.array([2])).linearised([gamma, omega], 0.0).rates[..., 0]
    assert rates == pytest.approx(np.array([[1 / gamma, 0], [-0.5 / gamma, 0.5 / omega]]))
    trials = chain.trial_sizes([np.array([[1.0], [4.0]]), np.array([[1.0], [1.0]])])
    assert trials.symbols["B"] == pytest.approx(np.sqrt([MOMENT, MOMENT / 4]))


def test_a_size_can_follow_a_section():
    catalogue = Catalogue("A", {"A": np.array([2.0, 8.0]), "depth": np.array([10.0, 30.0])}, np.array(["S", "L"]))
    member = CatalogueSizer([Check(parse("A"), parse("g*M"))], catalogue, ["g"], COLUMNS, 0.0, 3)
    chain = ChainedSizer([member, continuous("B", "g*depth", "B", ["g", "depth"])], ["A", "depth"])
    assert chain.sizes([1.5]).symbols["B"] == pytest.approx([15, 45, 45]) and not chain.traits.has_derivatives


def test_two_sections_of_one_size_are_told_apart():
    catalogue = Catalogue("A", {"A": np.full(2, 3.0), "W": np.array([2.0, 8.0])}, np.array(["thin", "deep"]))
    size = CatalogueSizer([Check(parse("W"), parse("g*M"))], catalogue, ["g"], COLUMNS, 0.0, 3).sizes([1.0]).first
    assert size.section.tolist() == [0, 0, 1] and size.value.tolist() == [3, 3, 3]


def test_a_narrow_interval_is_found_against_a_side_of_zero():
    sizer = continuous("g*1e-4 - (z/M - 1.1)^2", "0", "z", ["g"])
    assert sizer.sizes([1.0]).first.value == pytest.approx(1.09 * MOMENT)
