"""The paper's experiments, run again: `fdsc reproduce`. docs/paper.md discusses the results."""
