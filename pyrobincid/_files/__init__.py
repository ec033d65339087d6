"""Opening what users hand over: frames and files, as Polars frames read in pieces."""
