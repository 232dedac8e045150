import pytest

from tests.io.sbml_document import Document, formula


@pytest.fixture
def sbml(tmp_path):
    return Document(tmp_path / "model.xml", (3, 1))


@pytest.fixture
def still(sbml):
    sbml.death.getKineticLaw().setMath(formula("0"))
    return sbml
