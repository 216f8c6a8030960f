"""Setting one run against another."""

import pandas as pd


def with_baseline(links: pd.DataFrame, baseline: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Both tables of links, each with the other's flow. A link that is closed in one has no flow there."""
    before, after = (table.set_index("link_id")["flow"] for table in (baseline, links))
    links = links.assign(baseline_flow=links["link_id"].map(before).fillna(0.0))
    return {
        "links": links.assign(flow_change=links["flow"] - links["baseline_flow"]),
        "baseline_links": baseline.assign(flow_change=baseline["link_id"].map(after).fillna(0.0) - baseline["flow"]),
    }
