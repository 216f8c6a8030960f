"""Maps and HTML reports, drawn from result tables."""
