"""A forecast as a page, as a table of its periods, and as lines for a terminal."""

from pathlib import Path
from typing import Any

from pipelines.report.rendering import write_with_page

_FIRST = ["scenario", "period", "balance", "defaults", "prepayments", "loss", "cumulative_loss"]
_FIRST += ["cumulative_low", "cumulative_high"]


def write_forecast(forecast: Any, out: Path, book: str, model: str, simulated: bool) -> list[Path]:
    """Write the `forecast` to `out`, and give the files. A page gets a spreadsheet beside it.

    `book` and `model` are their titles, and `simulated` whether the loans are.
    """
    periods = forecast.periods
    if forecast.shown_months:
        periods = periods[periods.month <= forecast.shown_months]
    table = periods[[*_FIRST, *periods.columns.drop(_FIRST)]]
    about = {"title": f"Forecast: {book}", "model": model, "simulated": simulated}
    return write_with_page(table, out, "forecast.html", forecast=forecast, **about)


def forecast_text(forecast: Any, model: str) -> str:
    """The `forecast`'s totals, by the `model` with that title."""
    totals, whole = forecast.totals, "{:,.0f}".format
    table = totals[["scenario", "span"]].rename(columns={"span": "over"})
    for name in ("defaults", "prepayments", "loss"):
        table[name] = totals[f"cumulative_{name}"].map(whole)
    low, high = totals.cumulative_low.map(whole), totals.cumulative_high.map(whole)
    table["90% range"] = low + " to " + high
    lines = [
        f"{forecast.loans:,.0f} {forecast.what}, with a balance of {forecast.balance:,.0f}, "
        f"by {model}.",
        table.to_string(index=False),
        f"{forecast.engine.terms.in_words} {forecast.lgd}",
    ]
    if forecast.without_amounts:
        lines.append(f"{forecast.without_amounts:,} loans lack an amount, and add no loss.")
    if (speeds := forecast.speeds) is not None:
        forms = {"shift": "{:+.0f}", "cpr": "{:.2%}", "balance": "{:,.0f}", "wal": "{:.2f}"}
        formatters = {n: forms.get(n.split("_")[0], "{}").format for n in speeds}
        key = "shift: in basis points. cpr, balance: of the first year. wal: average life in years."
        lines += ["", key, speeds.to_string(index=False, formatters=formatters)]
    return "\n".join(lines)
