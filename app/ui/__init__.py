"""The browser UI. Nothing here is imported until `peerwatt ui` has set Solara up."""
