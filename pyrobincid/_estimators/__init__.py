"""The estimators and their variances, as arithmetic on the moments of (Y, μ_j, μ_k). Arrays only."""
