"""Files that ship with polscan."""
