"""The results class, in parts. Each reads the arguments, calls down, and labels the answer."""
