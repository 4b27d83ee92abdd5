"""Solutions to tables: totals, their decomposition, and who pays for what."""
