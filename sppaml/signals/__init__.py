"""Arrays in, arrays out: beat detection, cleaning and pulse landmarks.

These modules import `scipy`, not `scipy.signal`: that is slow to load, and only waveforms need it.
"""

from sppaml.signals._cleaning import clean_recording
from sppaml.signals._quality import Quality, quality
from sppaml.signals._waveforms import recording_from_waveforms

__all__ = ["Quality", "clean_recording", "quality", "recording_from_waveforms"]
