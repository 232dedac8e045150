"""Slow and plain simulators. They import nothing from sojourn, and take no shortcuts."""

from tests.twin import descriptions
from tests.twin.plain.epidemic import EpidemicWorld
from tests.twin.plain.hawkes import HawkesWorld
from tests.twin.plain.reactions import ReactionsWorld
from tests.twin.plain.renewal import RenewalWorld
from tests.twin.plain.sbml import SbmlWorld

WORLDS = {
    descriptions.Epidemic: EpidemicWorld,
    descriptions.Hawkes: HawkesWorld,
    descriptions.Reactions: ReactionsWorld,
    descriptions.Renewal: RenewalWorld,
    descriptions.Sbml: SbmlWorld,
}


def simulate(model, plan, rng):
    """One run, as a world that has ended."""
    world = WORLDS[type(model)](model, plan, rng)
    world.run()
    return world
