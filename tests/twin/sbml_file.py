"""A description as an SBML document."""

import libsbml

from tests.twin.plain.ticks import fraction


def add(parent, kind, **values):
    item = getattr(parent, f"create{kind}")()
    for name, value in values.items():
        getattr(item, f"set{name}")(libsbml.parseL3Formula(value) if name == "Math" else value)
    return item


def number_text(number):
    """libSBML writes 15 digits, which would turn 2/3 into another number."""
    return repr(number) if round(number, 6) == number else f"({fraction(number)})"


def trigger_text(event):
    parts = [
        f"({c.left}{f' - {c.since}' if c.since else ''} {c.relation} {number_text(c.right)})"
        for c in event.trigger
    ]
    return (" && " if event.needs_all else " || ").join(parts)


def law_text(description, reaction):
    law = reaction.propensity
    if reaction.name in description.backward:
        law += f" - {description.backward[reaction.name]}"
    return f"(1 - cos(pi * time)) * ({law})" if reaction.name in description.seasonal else law


def sbml_text(description):
    document = libsbml.SBMLDocument(3, 1)
    model = document.createModel()
    add(model, "Compartment", Id="cell", Size=1, Constant=True)
    for name, amount in description.species.items():
        species = add(model, "Species", Id=name, Compartment="cell", InitialAmount=amount)
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(name in description.boundary)
        species.setConstant(False)
    for name, value in description.parameters.items():
        add(model, "Parameter", Id=name, Value=value, Constant=False)
    for name, formula in description.rules.items():
        add(model, "Parameter", Id=name, Constant=False)
        add(model, "AssignmentRule", Variable=name, Math=formula)
    for r in description.reactions:
        reaction = add(
            model, "Reaction", Id=r.name, Reversible=r.name in description.backward, Fast=False
        )
        for side, numbers in ("Reactant", r.reactants), ("Product", r.products):
            for name, number in numbers.items():
                add(reaction, side, Species=name, Stoichiometry=number, Constant=True)
        add(reaction, "KineticLaw", Math=law_text(description, r))
    for e in description.events:
        event = add(model, "Event", Id=e.name, UseValuesFromTriggerTime=e.values_from_trigger_time)
        options = {"Persistent": e.persistent, "InitialValue": e.initial_value}
        add(event, "Trigger", Math=trigger_text(e), **options)
        for kind, formula in ("Delay", e.delay), ("Priority", e.priority):
            if formula is not None:
                add(event, kind, Math=formula)
        for name, formula in e.assignments.items():
            add(event, "EventAssignment", Variable=name, Math=formula)
    return libsbml.writeSBMLToString(document)
