"""The one evaluator that scores every design."""
