"""Certificates, and the bundle format that stores them."""

from leap_filter.certificate.base import Certificate
from leap_filter.certificate.bundle import Bundle, shipped_names
from leap_filter.certificate.manifest import FilterDefaults, Manifest

__all__ = ["Bundle", "Certificate", "FilterDefaults", "Manifest", "shipped_names"]
