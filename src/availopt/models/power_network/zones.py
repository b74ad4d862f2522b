"""Where a short circuit goes: through a whole zone at once, and to the next if a breaker refuses to open."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from availopt.models.power_network.wiring import Wiring, closure

_BARRIERS = ("breaker", "load")


@dataclass
class Zone:
    """Components joined with no breaker between them. Two barriers that touch have an empty one."""

    name: str
    members: list[str]
    barriers: list[str] = field(default_factory=list)
    """The breakers and loads around it. A short circuit in one of them is in all its zones."""


class Zones:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.by_name: dict[str, Zone] = {}
        self.of: dict[str, Zone] = {}
        """The zone of each component that is not a barrier."""
        self._sides: dict[str, dict[str, Zone]] = {}
        """For each barrier, the zone towards each neighbour."""
        for name in wiring.elements:
            if name not in self.of and not self._is_barrier(name):
                self._add_zone(closure([name], self._joined))
        for name, element in wiring.elements.items():
            for feed in element.feeds:
                if feed in element.normal or wiring.elements[feed].kind == "breaker":
                    self._add_link(name, feed)

    def _is_barrier(self, name: str) -> bool:
        return self._wiring.elements[name].kind in _BARRIERS

    def _joined(self, name: str) -> list[str]:
        """A backup that is not a breaker is behind a perfect switch."""
        elements = self._wiring.elements
        fed = [each for each in self._wiring.consumers[name] if name in elements[each].normal]
        return [each for each in (*elements[name].normal, *fed) if not self._is_barrier(each)]

    def _add_zone(self, joined: Collection[str]) -> None:
        elements = self._wiring.elements
        members = [name for name in elements if name in joined]
        name = next((name for name in members if elements[name].kind == "busbar"), members[0])
        self.by_name[name] = Zone(name, members)
        self.of.update(dict.fromkeys(members, self.by_name[name]))

    def _add_link(self, name: str, feed: str) -> None:
        zone = self.of.get(name) or self.of.get(feed) or self._sides.get(name, {}).get(feed)
        if zone is None:
            between = f"{feed} to {name}"
            zone = self.by_name[between] = Zone(between, [])
        for barrier, neighbour in ((name, feed), (feed, name)):
            if self._is_barrier(barrier):
                self._sides.setdefault(barrier, {})[neighbour] = zone
                zone.barriers += [barrier] * (barrier not in zone.barriers)

    def _crossings(self, zone: Zone) -> Iterator[tuple[str, Zone]]:
        """The closed breakers around a zone, each with the zone beyond."""
        for name in zone.barriers:
            element = self._wiring.elements[name]
            if element.kind == "breaker" and not element.normally_open:
                yield from ((name, beyond) for beyond in self._sides[name].values() if beyond is not zone)

    def threats(self, zone: Zone) -> Iterator[tuple[str, Zone]]:
        """The breakers that must open to keep a short circuit out of a zone, each with the zone it is in.

        Those are the breakers that the zone feeds, and those that feed it if it has another live supply,
        which would feed the fault backwards.
        """
        elements = self._wiring.elements
        for breaker, beyond in self._crossings(zone):
            feeds_it = any(self._sides[breaker][feed] is zone for feed in elements[breaker].normal)
            if feeds_it or self._is_live(zone, beyond):
                yield breaker, beyond

    def _is_live(self, zone: Zone, without: Zone) -> bool:
        """Whether closed breakers join it to a supply, other than through the zone left out."""

        def following(name: str) -> Iterator[str]:
            return (beyond.name for _, beyond in self._crossings(self.by_name[name]) if beyond is not without)

        members = (
            member for name in closure([zone.name], following) for member in self.by_name[name].members
        )
        return any(self._wiring.elements[member].is_supply for member in members)
