"""How much PV a feeder can take, and what a grid battery adds: after López Lorente (2021), chapter 7."""
