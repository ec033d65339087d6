"""The bridge to R. Only this package imports rpy2, and only once R is asked for."""
