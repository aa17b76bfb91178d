"""The engine: homes as arrays, the steps of an interval, and the making of a bill. It knows nothing of Mesa."""
