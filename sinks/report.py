"""The report: one HTML file that opens offline."""

from .store.history import read_aging
from .store.store import Store, StoredLeg
from .view.aging import aging_board
from .view.board import Json
from .view.heatmap import heat_maps
from .view.plots import evidence_board, leg_board
from .view.postflight import items_of
from .view.render import STATIC, environment, plotly_script
from .view.standing import Standing, standing_of

# These keep the report of a whole fleet to a size that a browser opens. Every leg is still listed.
_MOST_LEGS_IN_FULL = 12
_MOST_EVIDENCE = 6


def render_report(store: Store, legs: list[StoredLeg]) -> str:
    """Each pack's last leg comes first, the worst at the top, and then earlier legs from the newest back."""
    last = {(leg.aircraft, leg.pack): leg.id for leg in sorted(legs, key=lambda leg: leg.id)}.values()
    standings = [standing_of(store, leg) for leg in legs]
    present = sorted((one for one in standings if one.leg.id in last), key=lambda one: one.rank)
    earlier = sorted((one for one in standings if one.leg.id not in last), key=lambda one: -one.leg.id)
    standings = present + earlier
    sheets = [_sheet(store, standing) for standing in standings[:_MOST_LEGS_IN_FULL]]
    scripts = (plotly_script(), STATIC / "plots.js", STATIC / "heatmap.js")
    return (environment().get_template("report.html")).render(
        standings=standings,
        sheets=sheets,
        style=(STATIC / "look.css").read_text(encoding="utf-8"),
        scripts=[path.read_text(encoding="utf-8") for path in scripts],
    )


def _sheet(store: Store, standing: Standing) -> Json:
    leg, cases = standing.leg, standing.cases
    items = items_of(leg, cases)
    listed = {item.alert_id for item in items}
    own = [case for case in cases if case.leg_id == leg.id and case.alert.id in listed]
    shown = sorted(own, key=lambda case: case.gravity, reverse=True)[:_MOST_EVIDENCE]
    aging = aging_board(store, leg, read_aging(store, leg))
    return {
        "standing": standing,
        "header": store.header(leg),
        "faults": items,
        "cells": heat_maps(store, leg, cases),
        "plots": leg_board(store, leg).as_json(),
        "evidence": [(case, evidence_board(store, leg, case).as_json()) for case in shown],
        # A health that is only assumed has no history to show.
        "aging": aging.as_json() if aging.panels and not standing.outlook.soh_assumed else None,
    }
