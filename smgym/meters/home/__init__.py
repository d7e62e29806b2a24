"""This package holds a real home's trace, battery and tariff, and plays a controller in it."""
