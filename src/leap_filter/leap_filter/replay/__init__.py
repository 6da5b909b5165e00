"""`leap replay`: a bag goes in; a report and a parameter file come out."""
