"""What the stages that analyse CpGs have in common. It builds on the clocks, and is no stage itself."""
