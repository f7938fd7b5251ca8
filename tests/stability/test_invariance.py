"""Renaming or reordering states, expanding terms, or changing units changes no result."""

import numpy as np
import pytest
import sympy

import epicore as ec
from tests.stability.zoo import ZOO

# Expanding this merges an infection with a recovery, so the split can no longer be read.
MERGED_BY_EXPANSION = {"numbers_only"}


def disguised(m, random, expand):
    """The model with new names, a new order, people counted in other units and time rescaled."""
    old = [*m.states, *m.constants]
    names = dict(zip(old, (f"q{i}" for i in random.permutation(len(old))), strict=True))
    people, time = 10.0 ** random.choice([-6, 6]), 10.0 ** random.choice([-3, 3])
    rule = {sympy.Symbol(a): sympy.Symbol(b) for a, b in names.items()}
    if not expand:
        rule |= {
            sympy.Symbol(x): sympy.Symbol(names[x]) / sympy.Rational(str(people)) for x in m.states
        }
    scale = 1 if expand else sympy.Rational(str(people)) * sympy.Rational(str(time))
    rates = {names[x]: scale * m.equations[x].xreplace(rule) for x in random.permutation(m.states)}
    people, time = (1, 1) if expand else (people, time)
    copy = ec.Model(
        {x: sympy.expand_mul(rate) if expand else rate for x, rate in rates.items()},
        {names[p]: value for p, value in m.constants.items()},
        {names[x]: value * people for x, value in m.initial.items()},
        infected=[names[x] for x in random.permutation(m.infected)],
    )
    return copy, names, people, time


@pytest.mark.parametrize("expand", [False, True], ids=["units", "expanded"])
@pytest.mark.parametrize("name", sorted(set(ZOO) - MERGED_BY_EXPANSION))
def test_a_disguise_changes_nothing(name, expand):
    m = ZOO[name].model
    copy, names, people, time = disguised(m, np.random.default_rng(list(name.encode())), expand)
    r0 = float(ec.reproduction_number(m))
    assert float(ec.reproduction_number(copy)) == pytest.approx(r0, rel=1e-9)
    before, after = ec.equilibria(m), ec.equilibria(copy)
    assert [(p.stable, p.continuum) for p in after] == [(p.stable, p.continuum) for p in before]
    for old, new in zip(before, after, strict=True):
        state = [new[names[x]] / people for x in m.states]
        assert state == pytest.approx(list(old.state.values()), rel=1e-8, abs=0)
        assert new.eigenvalues.real / time == pytest.approx(old.eigenvalues.real, rel=1e-5)
