"""Input checks, size limits, random streams, progress, atomic writes, and compiling and threads."""
