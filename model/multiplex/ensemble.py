"""What the FIC says about an ensemble."""

from dataclasses import dataclass

from dabfec.model.multiplex.cif import SubChannel

AUDIO, STREAM_DATA, PACKET_DATA = 0, 1, 3
"""Transport mechanisms."""
MP2, DAB_PLUS = 0, 63
"""Audio component types."""


@dataclass(frozen=True)
class Component:
    """One part of a service, as FIG 0/2 lists it."""

    subchannel_id: int | None
    """None in packet mode, where FIG 0/2 names no sub-channel."""
    transport: int = AUDIO
    type: int = DAB_PLUS

    @property
    def kind(self) -> str:
        if self.transport == AUDIO:
            return {MP2: "DAB", DAB_PLUS: "DAB+"}.get(self.type, "audio")
        return "packet data" if self.transport == PACKET_DATA else "data"


@dataclass(frozen=True)
class Service:
    id: int
    label: str = ""
    components: tuple[Component, ...] = ()


@dataclass(frozen=True)
class Ensemble:
    id: int | None = None
    label: str = ""
    subchannels: tuple[SubChannel, ...] = ()
    services: tuple[Service, ...] = ()

    def services_in(self, subchannel_id: int) -> list[Service]:
        """The services that have a component in this sub-channel."""
        return [
            service
            for service in self.services
            if any(part.subchannel_id == subchannel_id for part in service.components)
        ]

    def label_of(self, subchannel_id: int) -> str:
        """The labels of the services in this sub-channel."""
        return ", ".join(s.label for s in self.services_in(subchannel_id) if s.label)
