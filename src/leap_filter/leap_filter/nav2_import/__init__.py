"""`leap import`: Nav2's parameters go in; the filter's, and the line that starts it, come out."""
