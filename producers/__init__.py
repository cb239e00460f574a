"""Sources of readings, and the emulated BMU that puts them on the bus as ARINC 429 words."""
