"""R formulas and expressions: parsed and interpreted here, never run as code."""
