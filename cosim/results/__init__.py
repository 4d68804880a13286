"""The observers of a run, and what they leave behind: KPIs, rows, the summary and the report."""
