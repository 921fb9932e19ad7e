"""Programs and codebooks that describe a fixed-width file. They are parsed, and never run."""
