"""Ground truth for small systems: closed forms, and values solved on a grid."""
