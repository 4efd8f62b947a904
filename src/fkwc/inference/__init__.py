"""Null laws, calibrated penalties, serial dependence and intervals. Private."""
