"""An event in words, in Italian and in English."""
