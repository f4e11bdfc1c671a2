"""Arrays in, arrays out: beat detection, cleaning and pulse landmarks."""
