"""How a result is shown: `Result`, and its report, tables and plots."""
