"""The paper's two experiments, on any log and corpus: methods by coverage, solvers by time."""
