"""Opening an SBML file, and refusing the parts of the standard that sojourn does not simulate."""

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

from sojourn.errors import SojournError
from sojourn.files import FileName
from sojourn.io.sbml.mathml import unsupported
from sojourn.io.tables.source import as_text, declared_encoding, read_bytes

_MOST_NESTING = 500


def read_document(path: FileName) -> tuple[Any, Any]:
    """The library, and the document."""
    try:
        import libsbml
    except ImportError:
        raise SojournError(
            "Reading SBML needs an extra. Run pip install 'sojourn[sbml]'."
        ) from None
    name, content = Path(path).name, read_bytes(path)
    text = re.sub(r"^\s*<\?xml.*?\?>", "", as_text(content, name, declared_encoding(content)))
    _require_plain_xml(text, name)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            message = " ".join(error.getMessage().split())
            raise SojournError(
                f"{name}, line {error.getLine()} is not valid SBML: {message[-400:]} Mend it."
            )
    if document.getModel() is None or document.getLevel() < 2:
        raise SojournError(f"{name} holds no model of SBML Level 2 or 3. Export it as one.")
    return libsbml, document


def _require_plain_xml(text: str, name: str) -> None:
    """The library would expand entities, and deep nesting would overflow its stack."""
    parser, depth = expat.ParserCreate(), 0

    def nest(step: int) -> None:
        nonlocal depth
        depth += step
        if depth > _MOST_NESTING:
            raise SojournError(f"{name} nests over {_MOST_NESTING} deep. Simplify its formulas.")

    def refuse_doctype(*_: object) -> None:
        raise SojournError(f"{name} has a DOCTYPE, which SBML does not use. Remove it.")

    parser.StartElementHandler = lambda *_: nest(1)
    parser.EndElementHandler = lambda *_: nest(-1)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise SojournError(f"{name} is not valid XML ({error}). Export it again.") from None


def refuse_unsupported(document: Any) -> None:
    model = document.getModel()
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        package = plugin.getPackageName()
        changes_meaning = document.getLevel() > 2 and document.getPackageRequired(package)
        if (changes_meaning and package != "l3v2extendedmath") or package == "fbc":
            raise unsupported(f"the package {package}", "Flatten the model to core SBML.")
    for rule in model.getListOfRules():
        if not rule.isAssignment():
            what = (
                f"the rate rule for {rule.getVariable()}" if rule.isRate() else "an algebraic rule"
            )
            raise unsupported(what, "Write the change as reactions, or as an assignment rule.")
    if model.getNumConstraints():
        raise unsupported("a constraint")
    for item in (model, *model.getListOfSpecies()):
        if item.isSetConversionFactor():
            raise unsupported(
                f"the conversion factor of {item.getId()}", "Put it in the stoichiometry."
            )
    for species in model.getListOfSpecies():
        if species.isSetSpatialSizeUnits():
            raise unsupported(f"spatialSizeUnits, on {species.getId()},")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported(f"the fast reaction {reaction.getId()}", "Give it a finite rate.")
