"""The stages. Each reads the study, calls the science, and writes the study."""
