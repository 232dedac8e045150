"""Which part makes a model's contacts."""

from sojourn.models.contagion.contacts.activation import Activation
from sojourn.models.contagion.contacts.clocked_links import ClockedLinks
from sojourn.models.contagion.contacts.contact_list import ContactList
from sojourn.models.contagion.contacts.earliest_contacts import EarliestContacts
from sojourn.models.contagion.contacts.first_contacts import FirstContacts
from sojourn.models.contagion.contacts.lazy_pairs import LazyPairs
from sojourn.models.contagion.contacts.link_pool import LinkPool
from sojourn.models.contagion.contacts.mixed_pool import MixedPool
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.contacts.poisson_contacts import PoissonContacts
from sojourn.models.contagion.contacts.pooled_links import PooledLinks
from sojourn.models.contagion.contacts.thresholds import Thresholds
from sojourn.models.contagion.wiring import Wiring

# The first that suits is taken. The last suits all links, and is the slowest.
PARTS: list[type[ContactPart]] = [
    Activation,
    Thresholds,
    MixedPool,
    PoissonContacts,
    ContactList,
    LinkPool,
    LazyPairs,
    PooledLinks,
    FirstContacts,
    EarliestContacts,
    ClockedLinks,
]


def choose_part(wiring: Wiring, draws_ahead: bool) -> type[ContactPart]:
    return next(part for part in PARTS if part.suits(wiring, draws_ahead))
