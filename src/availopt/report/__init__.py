"""The report: one offline page with the decision first, then its evidence."""
