"""Solar resource tools: from measurements to weather files, diffuse models, PV fleets and personal weather stations."""
