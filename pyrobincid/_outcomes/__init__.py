"""Each kind of outcome as one number for each patient and comparison, on which the estimators then run."""
