"""The neighbourhood's net demand under ways of running home batteries: López-Lorente (2021), chapter 6."""
