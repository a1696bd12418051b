"""Meeting other vessels: how each choice would pass one, and how to get past them all."""
