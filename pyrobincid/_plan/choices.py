"""The contrasts and variances, by name."""

OF_MEANS = ("difference", "risk_ratio", "odds_ratio", "log_risk_ratio", "log_odds_ratio")
RATIOS = ("risk_ratio", "odds_ratio")
WINS = ("win_probability", "log_win_odds")
HAZARD_RATIO = "log_hazard_ratio"
CONTRASTS = (*OF_MEANS, HAZARD_RATIO, *WINS)
ROBINCID, INFLUENCE, SMALL_SAMPLE = VARIANCES = ("robincid", "influence", "small-sample")
