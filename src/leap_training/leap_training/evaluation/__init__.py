"""The experiments behind `leap evaluate`: checks, sweeps, figures and reports."""
