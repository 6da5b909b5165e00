"""Trains a certificate for `MobileBase` on the closed-form efforts of a set of manoeuvres."""
