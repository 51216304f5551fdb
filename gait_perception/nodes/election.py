"""Choosing the one process that publishes a fused topic.

Every process runs the fusion, so any can take over at once with nothing to warm up. The one that
publishes sends heartbeats, and the rest stay quiet while they hear them. No clocks are compared.
"""

import secrets

_BEAT_S = 0.02
_TAKE_OVER_S = 0.16
"""Eight beats: at 20% packet loss all are lost about once in two hours."""
DISCOVERY_S = 0.6
"""How long a new process listens before it concludes that it is alone."""
_NEWCOMER_S = 10.0
"""For this long it yields to any older leader, since subscribers may not have discovered it yet."""
_RANKS = 2**48
_OVERLOADED = 2 * _RANKS


class Election:
    """One process's part in the election for one fusion. Times are steady."""

    def __init__(self, sender: str, now: float) -> None:
        self._sender = sender
        self._rank = float(secrets.randbelow(_RANKS))
        self._known_at = now + _NEWCOMER_S
        # Standbys wait for slightly different times, so that the first silences the others.
        self._timeout_s = _TAKE_OVER_S + 0.03 * self._rank / _RANKS
        self._quiet_until = now + DISCOVERY_S
        self._beat_due = self._ticked = now
        self.leader = ""
        """The sender that publishes, as far as is known here."""
        self.overloaded = False

    @property
    def leading(self) -> bool:
        """Whether this process publishes."""
        return self.leader == self._sender

    def hear(self, sender: str, ticket: float, now: float) -> None:
        """Take a leader's heartbeat. A leader, or a standby of an overloaded one, may outbid it."""
        if ticket < self.ticket(now) or not (self.leading or ticket >= _OVERLOADED):
            self.leader = sender
            self._quiet_until = now + self._timeout_s

    def tick(self, now: float) -> bool:
        """Take over if the leader is silent; whether a heartbeat is due from here."""
        stalled = now - self._ticked > _TAKE_OVER_S / 2
        if stalled and self.leader and self._ticked < self._quiet_until:
            self._quiet_until = now + self._timeout_s  # the leader's heartbeats may be queueing
        self._ticked = now
        if now >= self._quiet_until:
            self.leader = self._sender
        if not self.leading or now < self._beat_due:
            return False
        self._beat_due = max(self._beat_due + _BEAT_S, now)
        return True

    def ticket(self, now: float) -> float:
        """What a heartbeat carries. The lowest wins."""
        return self._rank + _RANKS * (now < self._known_at) + _OVERLOADED * self.overloaded
