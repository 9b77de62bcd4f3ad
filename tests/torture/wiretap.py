"""Sees on the wire the two things that excuse another vendor's push link, when they happen."""

import time
from collections import Counter

from tests.torture import items

_WAKING_SECONDS = 1


class Wiretap:
    def __init__(self, workload):
        self._workload = workload
        # By link: the sessions and realignments begun, the connection of the last opening, and
        # the highest stamp that its last fetched snapshot can have had.
        self._begun, self._connections, self._fetched = Counter(), {}, Counter()
        self._woke = 0

    def supplier_woke(self):
        self._woke = time.monotonic()

    def received(self, link, body, connection):
        """A push has reached the proxy. Returns the session that it belongs to, if known."""
        if b"deliveryBreak>true" in body and b"payloadPublication" not in body:
            self._begun[link.name] += 1
            self._connections[link.name] = connection
        # A former owner that froze just before a push can still send it.
        just_woke = time.monotonic() < self._woke + _WAKING_SECONDS
        if just_woke and connection != self._connections.get(link.name):
            return None
        return self._begun[link.name]

    def pushed(self, link, body, session, reply):
        """The client is done with a push, or with a copy of it."""
        history, carried = self._workload.history, items.in_document(body)
        if session != self._begun[link.name]:
            history.delayed |= {(link.name, id) for id in carried}
            if link.mode == "push-2017" and b"deliveryBreak>" in body and not carried:
                history.delayed.add((link.name, None))
        self._begun[link.name] += b"requestType>" in reply
        for item in carried.values():
            stamps = [record.stamp for record in item.records]
            if max(stamps) <= self._fetched[link.name]:
                history.overtaken |= {(link.name, stamp) for stamp in stamps}

    def fetched(self, link):
        self._fetched[link.name] = self._workload.last_stamp
