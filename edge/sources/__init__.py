"""Where samples come from: files, amplifiers and a simulated patient."""
