import libsbml
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.io.sbml_document import Document, formula
from tests.support import assert_discrete

MOLE, ITEM, GRAM = libsbml.UNIT_KIND_MOLE, libsbml.UNIT_KIND_ITEM, libsbml.UNIT_KIND_GRAM


def in_concentrations(sbml):
    sbml.x.setHasOnlySubstanceUnits(False)
    sbml.x.setInitialConcentration(0.25)


def test_amounts_and_rates_are_converted(sbml):
    in_concentrations(sbml)
    sbml.birth.getKineticLaw().setMath(formula("0"))
    sbml.species("Y", InitialAmount=0)
    sbml.reaction("supply", "cell * k * Food^2", product="Y")
    food = {"InitialConcentration": 0.31, "HasOnlySubstanceUnits": False}
    sbml.species("Food", BoundaryCondition=True, **food)
    sbml.rule("seen", "X + supply")
    final = sj.ensemble(sbml.read(molecules_per_unit=40), 10_000, until=2, rng=1)["final"]
    final, supply = final.to_pandas(), 2 * 3 * 0.31**2
    assert_discrete(final["X"], stats.binom(20, np.exp(-0.5 / 2 * 2)))
    assert_discrete(final["Y"], stats.poisson(40 * supply * 2))
    assert np.allclose(final["Food"], 24.8)
    assert np.allclose(final["seen"], final["X"] / 80 + supply)


def test_whatever_reads_or_assigns_an_amount_is_converted(still):
    in_concentrations(still)
    still.add("InitialAssignment", Symbol="X", Math="Dose / 4")
    still.species("Dose", InitialAmount=0.6)
    still.species("Twice", HasOnlySubstanceUnits=False)
    still.add("AssignmentRule", Variable="Twice", Math="2 * X")
    still.event("time >= 1", X="X + 0.1234", Dose="0.0123")
    still.event("X > 0.27 && X < 0.28", delay="10 * X", X="1")
    times, options = [0, 1, 3.749, 3.751], {"molecules_per_unit": 100}
    assert still.counts(times, **options) == [30, 55, 55, 200]
    assert still.counts(times, "Twice", **options) == pytest.approx([60, 110, 110, 400])
    assert still.counts([0, 1], "Dose", **options) == pytest.approx([60, 1.23])


def test_initial_counts_molecules(still):
    assert still.counts([0], molecules_per_unit=100, initial={"X": 7}) == [7]
    with pytest.raises(sj.SojournError, match="initial, which counts whole molecules"):
        still.read(molecules_per_unit=100, initial={"X": 0.5})


def test_what_is_left_of_a_total_comes_to_exactly_zero(still):
    still.species("Y", InitialAmount=0.1)
    still.reaction("fill", "0.3 - Y - X", product="X")
    assert still.counts([1000], molecules_per_unit=10) == [2]


def test_a_last_molecule_is_left_by_a_law_of_the_second_order(still):
    still.x.setInitialAmount(0.5)
    still.reaction("pair", "X * X", reactant="X").getReactant(0).setStoichiometry(2)
    assert still.counts([1000], molecules_per_unit=10) == [1]


def test_coarse_rounding_is_told(still):
    still.x.setInitialAmount(0.004)
    assert still.counts([0], molecules_per_unit=2600) == [10]
    with pytest.warns(sj.SojournWarning, match="X from 0.4 to 0"):
        still.read(molecules_per_unit=100)
    with pytest.raises(sj.SojournError, match="lower molecules_per_unit"):
        still.read(molecules_per_unit=6e23)


def test_a_dose_that_rounds_away_is_told(still):
    still.event("time >= 1", X="X + 0.004")
    still.event("time >= 2", X="X / 3")
    with pytest.warns(
        sj.SojournWarning, match="takes the dose of X in event event 1 from 0.4 to 0[.]"
    ):
        still.read(molecules_per_unit=100)


@pytest.mark.parametrize("number", [0, -1, np.nan, np.inf, "1000", True])
def test_a_bad_number_of_molecules(sbml, number):
    with pytest.raises(sj.SojournError, match="molecules_per_unit must be a finite number above 0"):
        sbml.read(molecules_per_unit=number)


def with_unit(tmp_path, level, kind, scale=0, multiplier=1):
    sbml = Document(tmp_path / "model.xml", level)
    if kind is not None:
        definition = sbml.add("UnitDefinition", Id="substance")
        sbml.add("Unit", definition, Kind=kind, Scale=scale, Multiplier=multiplier, Exponent=1)
        sbml.model.setSubstanceUnits("substance")
    return sbml


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (((2, 4), MOLE), "imply 6.02214e[+]23"),
        (((2, 4), MOLE, -9), "imply 6.02214e[+]14"),
        (((3, 1), MOLE, -27), "rounding to whole molecules takes X"),
        (((3, 1), GRAM), "based on gram.*one unit of substance[.]"),
    ],
)
def test_a_unit_that_gives_no_usable_counts_needs_a_number(tmp_path, unit, message):
    sbml = with_unit(tmp_path, *unit)
    sbml.x.setInitialAmount(5)
    with pytest.raises(sj.SojournError, match=message):
        sbml.read()
    assert sbml.counts([0], molecules_per_unit=1) == [sbml.x.getInitialAmount()]


@pytest.mark.parametrize(
    ("unit", "size"), [(((3, 1), MOLE, -21, 2), 1204.428), (((3, 2), ITEM, 3), 1000)]
)
def test_the_unit_that_a_file_declares_is_converted(tmp_path, unit, size):
    sbml = with_unit(tmp_path, *unit)
    sbml.x.setInitialAmount(2.5)
    assert sbml.counts([0]) == [round(2.5 * size)]


@pytest.mark.parametrize("unit", [((2, 4), ITEM), ((3, 1), ITEM), ((3, 1), MOLE, -24, 1.66)])
def test_a_file_in_molecules_needs_no_word(tmp_path, unit):
    sbml = with_unit(tmp_path, *unit)
    in_concentrations(sbml)
    sbml.x.setInitialConcentration(4)
    assert sbml.counts([0]) == [8]


def test_level_2_has_moles_unless_it_names_no_unit_and_only_counts(tmp_path):
    sbml = with_unit(tmp_path, (2, 4), None)
    assert sbml.counts([0]) == [sbml.x.getInitialAmount()]
    sbml.x.setHasOnlySubstanceUnits(False)
    with pytest.raises(sj.SojournError, match="the default of Level 2.*imply 6.02214e[+]23"):
        sbml.read()


def test_a_species_with_a_unit_of_its_own_or_a_bare_concentration_is_refused(sbml):
    sbml.x.setHasOnlySubstanceUnits(False)
    with pytest.raises(sj.SojournError, match="X is a concentration with no unit"):
        sbml.read()
    sbml.model.setSubstanceUnits("item")
    sbml.species("Y", InitialAmount=1, SubstanceUnits="mole")
    with pytest.raises(sj.SojournError, match="the unit mole.*one unit of substance[.]"):
        sbml.read()


def test_model_files_and_the_command_line_convert(still, write, cli):
    still.x.setInitialAmount(0.5)
    still.read(molecules_per_unit=10)
    text = 'model = {type = "sbml", file = "model.xml", molecules_per_unit = 10}\nsweep = {k = [0]}'
    file, common = write(text, "m.toml"), ("--until", 1, "--runs", 2, "--output", "x.nc")
    for arguments, expected in [
        (("run", file), 5),
        (("sweep", file, "--molecules-per-unit", 40), 20),
        (("run", still.path, "--molecules-per-unit", "1e3"), 500),
    ]:
        cli(*arguments, *common, "--set", "k=0")
        assert (sj.load("x.nc")["final"] == expected).all()
    other = write('model = {type = "renewal", law = "exponential(rate=1)"}', "other.toml")
    assert "converts SBML" in cli("run", other, "--molecules-per-unit", 2, fails=True)
