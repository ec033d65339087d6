"""The contrasts of two means, and the variances, by name."""

OF_MEANS = ("difference", "risk_ratio", "odds_ratio", "log_risk_ratio", "log_odds_ratio")
RATIOS = ("risk_ratio", "odds_ratio")
ROBINCID, INFLUENCE, SMALL_SAMPLE = VARIANCES = ("robincid", "influence", "small-sample")
