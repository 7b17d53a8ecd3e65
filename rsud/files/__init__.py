"""Files as bytes: opening what users saved, unpacking it within limits, and writing state safely."""
