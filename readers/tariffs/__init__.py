"""Tariffs as users have them: tables of windows, retail plans and network tariffs, and URDB and CDR files."""
