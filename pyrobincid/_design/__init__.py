"""Who could have received what: the table, the groups of patients, and the sample for each pair."""
