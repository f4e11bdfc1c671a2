"""Arrays in, arrays out: beat detection, cleaning and pulse landmarks."""

from sppaml.signals.cleaning import clean_recording
from sppaml.signals.summary import Quality, quality

__all__ = ["Quality", "clean_recording", "quality"]
