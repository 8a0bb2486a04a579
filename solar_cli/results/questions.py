"""What people come to ask, and the one answer to each. The help, the hints and the report all follow this list."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Question:
    aim: str
    command: str


PAPER = Question("repeat the paper", "solar run configs/gusto.toml")
STRUCTURE = Question("see what dominates the array", "solar fit --outcome NAME")
CPGS = Question("find CpGs to publish", "solar ewas --outcome NAME")
EXPOSURE = Question("test an exposure", "solar associate --exposure COLUMN")
PREDICTOR = Question("build a predictor", "solar fit --outcome NAME --method sparse")
QUESTIONS = (PAPER, STRUCTURE, CPGS, EXPOSURE, PREDICTOR)


def other_ways(*questions: Question) -> str:
    """Lines to go before a "Next:", which always continues the paper's chain."""
    return "".join(f"To {one.aim}: {one.command}\n" for one in questions)
