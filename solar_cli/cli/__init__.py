"""The commands: parse, call one stage, print. Stages are imported inside each command, so that --help is quick."""
