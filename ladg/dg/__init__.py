"""The symmetric weighted interior penalty (SWIP) method on a local domain."""
