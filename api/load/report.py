"""A load test's figures: as a table, and as a page with plots."""

from pathlib import Path

from ..page import COLOURS, save_page
from .plan import Outcome


def verdict_of(outcome: Outcome) -> str:
    load = f"{outcome.cells:,} cells at {outcome.rate_hz:g} Hz"
    if outcome.held:
        return f"{load}: held in real time."
    return f"{load}: not held. It fell up to {outcome.latency_max_ms / 1e3:.1f} s behind, and then caught up."


def table_of(outcome: Outcome) -> list[list[str]]:
    latencies = outcome.latency_p50_ms, outcome.latency_p99_ms, outcome.latency_max_ms
    return [
        ["Figure", "Value"],
        ["Aircraft, processors", f"{outcome.aircraft:,}, {outcome.workers}"],
        ["Samples sent, processed", f"{outcome.sent_samples:,}, {outcome.processed_samples:,}"],
        ["Elapsed", f"{outcome.elapsed_s:.1f} s for {outcome.seconds:g} s of load"],
        ["Latency: median, p99, worst", ", ".join(f"{ms:,.0f} ms" for ms in latencies)],
        ["Faults planted, found", f"{outcome.faults_injected:,}, {outcome.faults_found:,}"],
        ["False alerts", f"{outcome.false_alerts:,}"],
        ["Peak memory of a processor", f"{outcome.peak_rss_mb:,.0f} MB"],
    ]


def write_page(outcome: Outcome, path: Path) -> None:
    from plotly.subplots import make_subplots

    panels = {
        "Worst latency in each second, ms": "worst_latency_ms",
        "Samples processed": "processed_samples",
        "Peak memory of a processor, MB": "rss_mb",
        "Bus file, MB": "bus_mb",
    }
    figure, x = make_subplots(2, 2, subplot_titles=list(panels)), [second.elapsed_s for second in outcome.timeline]
    for place, name in enumerate(panels.values()):
        y = [getattr(second, name) for second in outcome.timeline]
        figure.add_scatter(x=x, y=y, line={"color": COLOURS[0]}, row=place // 2 + 1, col=place % 2 + 1)
    figure.update_xaxes(title="Seconds", row=2).update_yaxes(rangemode="tozero")
    save_page(
        path,
        "Load test",
        verdict_of(outcome),
        table_of(outcome),
        [],
        figure.update_layout(height=640, showlegend=False),
    )
