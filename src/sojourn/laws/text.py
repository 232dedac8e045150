"""Reading a law's text form, such as `powerlaw(alpha=1.5)`. It is parsed and never evaluated."""

from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.laws.wait_text import WAITS, law_given, read_law

_BUILDERS = WAITS | {"profile": Profile}


def parse_law(text: str) -> Law:
    """Read a distribution from its text form, such as "gamma(mean=5, sd=2)"."""
    return read_law(text, _BUILDERS)


def as_law_or_profile(name: str, given: object) -> Law:
    return law_given(name, given, _BUILDERS)
