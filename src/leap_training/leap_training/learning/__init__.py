"""Learns a certificate: the stages of the method, and the loop that runs them."""
