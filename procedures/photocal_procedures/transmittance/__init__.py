"""Regular transmittance of filters, as in SIM.PR-K6.2010 (Cooksey and Toman)."""
