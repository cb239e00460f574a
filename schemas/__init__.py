"""What everything else agrees on: words, records, pack and cell files, and the fault table."""
