"""Benchmark moments, null models and corrections. Nothing here knows a statistic by name."""
