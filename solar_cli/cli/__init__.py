"""The program: its errors, its terminal, and the options that commands share."""
