"""Ingest with no database: one document after another, each on what the last one left."""

from lxml import etree

from datex_codec.model.feeds import FEEDS
from datex_codec.wire import reader
from datex_supplier.audience import Audience
from datex_supplier.publishing.decide import Intake, Rules, UpdateMethod
from datex_supplier.settings import SupplierNodeSettings
from datex_supplier.store.views import danger_pattern, view_of
from tests.support import inspect
from tests.support.build import situations

DANGER = SupplierNodeSettings.model_fields["immediate_danger"].default


class Desk:
    def __init__(self, danger=DANGER):
        self.stored, self.head, self.rules = {}, 100, Rules(danger_pattern(danger))

    def publish(self, *items, update="allElementUpdate"):
        """Returns, in short, what the unfiltered feed is sent."""
        intake = Intake(dict(self.stored), self.head, self.rules)
        intake.publish(reader.read(situations(*items)).payload.items, UpdateMethod(update))
        self.stored |= {change.revision.item.id: change.stored() for change in intake.changes}
        self.head, self.outcome, self.changes = intake.head, intake.outcome, intake.changes
        self.sent = self.sent_on()
        return [inspect.short(each) for each in self.sent]

    def items_on(self, feed="", audience="all"):
        view = view_of(FEEDS[f"SituationPublication{feed}"], Audience(audience))
        return [r.item for change in self.changes for r in change.renditions if r.views & view]

    def sent_on(self, feed="", audience="all"):
        return [etree.fromstring(item.xml(numbered=True)) for item in self.items_on(feed, audience)]
