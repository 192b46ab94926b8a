"""The experiments, figures and claims of Cristiani and Iacomini (2019, doi:10.3934/dcdsb.2019135)."""
