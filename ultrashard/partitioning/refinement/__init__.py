"""The parts of Kernighan–Lin refinement, which `kernighan_lin.refine` puts together."""
