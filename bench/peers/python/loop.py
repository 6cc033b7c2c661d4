"""No framework: one process reads, encodes on every core, and writes."""

from articles import read_pending, update_in_bulk

from models import CORES, enrich

ids, texts = zip(*read_pending(), strict=True)
update_in_bulk({"id": ids, **enrich(list(texts), threads=CORES)})
