"""What a run leaves behind: KPIs, recorded variables and the report."""
