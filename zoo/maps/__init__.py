"""The maps, a file to a field. The equations are the sources'; guards and values are ours."""

from zoo.entry import Entry
from zoo.maps import ecology, economics, epidemics, neurons, physics

FIELDS = (ecology, epidemics, economics, neurons, physics)
ENTRIES = {
    entry.name: entry
    for field in FIELDS
    for entry in vars(field).values()
    if isinstance(entry, Entry)
}
