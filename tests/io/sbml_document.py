"""A small SBML model for tests to add to."""

import libsbml

import sojourn as sj


def formula(text):
    return libsbml.parseL3Formula(text)


class Document:
    """Immigration and death of X in a compartment of size 2, to which a test adds."""

    def __init__(self, path, level):
        self.path, self.document = path, libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        self.add("Compartment", Id="cell", Size=2, Constant=True, SpatialDimensions=3)
        self.x = self.species("X", InitialAmount=0)
        self.k = self.add("Parameter", Id="k", Value=3, Constant=False)
        self.birth = self.reaction("birth", "k", product="X")
        self.death = self.reaction("death", "0.5 * X", reactant="X")

    def add(self, kind, to=None, **values):
        item = getattr(to or self.model, f"create{kind}")()
        for name, value in values.items():
            getattr(item, f"set{name}")(formula(value) if name == "Math" else value)
        return item

    def parameter(self, name, value):
        return self.add("Parameter", Id=name, Value=value, Constant=False)

    def rule(self, name, text):
        self.add("Parameter", Id=name, Constant=False)
        self.add("AssignmentRule", Variable=name, Math=text)

    def species(self, name, **values):
        usual = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        return self.add("Species", Id=name, Compartment="cell", **usual | values)

    def reaction(self, name, law, **sides):
        reaction = self.add("Reaction", Id=name, Reversible=False, Fast=False)
        for side, species in sides.items():
            self.add(side.title(), reaction, Species=species, Stoichiometry=1, Constant=True)
        self.add("KineticLaw", reaction, Math=law)
        return reaction

    def event(self, trigger, early=True, persistent=True, initially=False, **assignments):
        """`delay` and `priority` are given among the assignments."""
        event = self.add("Event", UseValuesFromTriggerTime=early)
        for part in ("delay", "priority"):
            if part in assignments:
                self.add(part.title(), event, Math=assignments.pop(part))
        self.add("Trigger", event, Math=trigger, Persistent=persistent, InitialValue=initially)
        for name, value in assignments.items():
            self.add("EventAssignment", event, Variable=name, Math=value)
        return event

    def read(self, **options):
        self.path.write_text(libsbml.writeSBMLToString(self.document))
        return sj.read_sbml(self.path, **options)

    def counts(self, times, name="X", **options):
        run = sj.simulate(self.read(parameters={"k": 0}, **options), times=times)
        return run.counts.sel(state=name).values.tolist()
