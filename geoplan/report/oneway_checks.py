"""Which checks the changes of a one-way plan did not get."""

from geoplan.results.run import Run


def was_cautious(run: Run) -> bool:
    """Whether changes were to be judged at cautious delays. Those of earlier releases were not."""
    summary = run.summary
    return bool("cautious_saving" in summary and summary["options"]["cases"]) and bool(
        summary["settings"]["network"]["junction_model"]
    )


def skipped_checks(run: Run) -> list[str]:
    """A caution if time ran out before every change that could be dropped was shown to pay."""
    summary, options = run.summary, run.summary["options"]
    is_asked = summary.get("safeguards", {}).get("min_pays_share") and options["cases"]
    if not (is_asked and (options["max_seconds"] or summary["interrupted"])):
        return []
    checks = {"pays_share": "under other assumptions"}
    if was_cautious(run):
        checks["cautious_worth"] = "at cautious delays"
    skipped = run.changes.dropna(subset="lost_without")[list(checks)].isna().sum()
    which = [f"{count} of {len(run.changes)} {checks[str(key)]}" for key, count in skipped.items() if count]
    if not which:
        return []
    return [
        f"The run ended before every change was tried. Not tried: {', and '.join(which)}. "
        "Some may not pay, so run it again with more time before you propose it."
    ]
