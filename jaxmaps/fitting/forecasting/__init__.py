"""Forecasts of abundance and of the risk of extinction, for any fit."""
