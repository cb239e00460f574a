"""`cellbus fly`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..schemas.errors import InputError
from ..schemas.hybrid import Strategy
from . import legs
from .terminal import plain, progress, say, working

if TYPE_CHECKING:
    from ..api.closed_loop.outcome import Outcome

_MOST_LINES = 10


def fly(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or a built-in one.")] = "hybrid",
    strategy: Annotated[Strategy, typer.Option(help="How power is split.")] = Strategy.FUZZY,
    life_weight_kg: Annotated[
        float | None, typer.Option(min=0, metavar="KG", help="The fuel that a whole pack's life is worth.")
    ] = None,
    correction: Annotated[bool, typer.Option(help="Correct the state of charge for sensor faults.")] = True,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result files and the report.")] = None,
    bus: Annotated[str | None, typer.Option(metavar="URL", help="Then send the flight to this bus.")] = None,
    aircraft: legs.Aircraft = None,
    speed: legs.Speed = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Fly a hybrid-electric mission on the monitor's advice. The aircraft is illustrative."""
    if not (bus or out) and (aircraft, speed) != (None, None):
        raise InputError("--aircraft and --speed are for sending. Add --bus URL or --out DIR, or leave them out.")
    with working():
        from ..api.fly import fly as run
        from ..api.produce import DEFAULT_AIRCRAFT, produce
        from ..api.replay import check_out, replay_legs
        from ..api.simulate import plan_flight

        if out:
            check_out(out)
        with progress("Flying") as done:
            outcome = run(scenario, strategy, life_weight_kg=life_weight_kg, corrected=correction, progress=done)
        print(json.dumps(outcome.summary()) if as_json else plain("\n".join(_lines(outcome))), flush=True)
        if out or bus:
            planned = [plan_flight(outcome.flight, DEFAULT_AIRCRAFT if aircraft is None else aircraft, speed)]
            with progress("Sending") as done:
                if out:
                    replay_legs(planned, out, bus, progress=done)
                    say(f"Report: {out / 'report.html'}")
                elif bus:
                    produce(planned, bus, done)


def _lines(outcome: "Outcome") -> list[str]:
    verdict = "CANNOT BE FLOWN" if outcome.shortfalls else "flown"
    lines = [
        f"{outcome.scenario}, {outcome.strategy} strategy, {outcome.duration_s / 60:.0f} min: {verdict}.",
        f"  Fuel       {outcome.fuel_kg:.2f} kg at equal final charge; {outcome.burnt_kg:.2f} kg burnt",
        f"  Energy     {outcome.shaft_kwh:.1f} kWh at the shaft; {outcome.battery_kwh:.1f} kWh from the pack",
        f"  Charge     {outcome.lowest_soc:.1%} at the lowest; {outcome.final_soc:.1%} at the end (true values)",
        f"  Life used  {outcome.life_used:.3%} of the pack's",
        f"  Starts     {outcome.engine_starts} of the engine",
    ]
    short = [
        f"From {each.start_s:,.0f} to {each.end_s:,.0f} s the propeller got {each.delivered_kw:.0f} of "
        f"{each.demand_kw:.0f} kW: {each.why}."
        for each in outcome.shortfalls
    ]
    alerts = [
        f"At {each.time_s:,.0f} s the monitor raised {each.kind}{f' on cell {each.cell}' if each.cell else ''}."
        for each in outcome.findings
        if each.state == "raised"
    ]
    for more in (short, alerts):
        lines += more[:_MOST_LINES] + [f"And {len(more) - _MOST_LINES} more; --json has all."] * (
            len(more) > _MOST_LINES
        )
    return lines
