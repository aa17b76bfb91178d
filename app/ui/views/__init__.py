"""The tabs. Each `view` turns a session into blocks, and the functions beside it are the actions of its controls."""
