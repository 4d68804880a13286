"""Predictive controllers, each with a model of its plant, solved by HiGHS."""
