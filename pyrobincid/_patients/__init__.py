"""From a file of patients and their records, one row for each patient; and what is told of those patients."""
