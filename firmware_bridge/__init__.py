"""The serial link to the orthosis."""
