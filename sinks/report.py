"""The report: one HTML file that opens offline."""

import html

from .store.alerts import cases_of
from .store.store import Store, StoredLeg
from .verdict import judge


def render_report(store: Store, legs: list[StoredLeg]) -> str:
    lines = ['<!doctype html><meta charset="utf-8"><title>cellbus report</title>']
    for leg in legs:
        verdict = judge(leg.latest, cases_of(store, leg))
        lines.append(f"<h1>{html.escape(f'{leg.aircraft}, pack {leg.pack}: {verdict.headline}')}</h1>")
        lines.append(f"<p>{html.escape(f'{verdict.because} {verdict.action}')}</p>")
    return "\n".join(lines)
